#!/bin/bash
# SPDX-License-Identifier: MIT
# shellcheck disable=SC2317 # check calls the functions
# docs/run.md, and real V4L2 programs under buddyctl run. This kernel has no CMA, so a driver's own
# contiguous buffers end at 4 MiB.
# shellcheck source=selftests/camera/guest.sh
. ./guest.sh

FRAME_BYTES=$((3840 * 2160 * 2))
UHD=(--set-fmt-video 'width=3840,height=2160,pixelformat=YUYV')
# video0 and video1 allocate contiguous memory, the second in planes. video2 uses vmalloc().
CAMERAS=(n_devs=3 'allocators=1,1,0' 'multiplanar=1,2,1' 'cache_hints=0,1,0' 'node_types=0x101,0x101,0x1'
	'num_inputs=1,1,1' 'input_types=0,0,0' 'num_outputs=1,1,1' 'output_types=1,1,1'
	'vid_cap_nr=0,1,2' 'vid_out_nr=10,11,12')

# serves LEAST COMMAND...: it takes at least that many blocks, and leaves none.
serves() {
	local before

	before=$(sysfs stats/served)
	"${@:2}" && is_whole || return
	served=$(($(sysfs stats/served) - before))
	((served >= $1)) || same "$1 or more served" "$served"
}

# The last frame is the one that the camera with vmalloc() gives, with no arena.
has_the_frame() {
	[[ -s frames.yuv && -s reference.yuv ]] && tail -c "$FRAME_BYTES" frames.yuv | cmp - reference.yuv
}

# streams COMMAND...
streams() {
	rm -f frames.yuv
	serves 2 "$@" && has_the_frame
}

# needs_run COMMAND...
needs_run() {
	rm -f frames.yuv
	"$@" 2>&1 | tail -n 5
	! has_the_frame && streams buddyctl run -- "$@"
}

# recipe_needs_run NAME
recipe_needs_run() {
	rm -f frames.yuv
	sed 's/^buddyctl run .*-- //' "/work/guide/$1" | sh 2>&1 | grep 'Cannot allocate memory' &&
		streams follow "$1" 2>said
}

# gstreamer PROPERTY WRAPPER...
gstreamer() {
	"${@:2}" gst-launch-1.0 -q v4l2src num-buffers=2 "$1" ! \
		video/x-raw,format=YUY2,width=3840,height=2160 ! filesink location=frames.yuv
}

service_streams() {
	sed '1a Type=oneshot' /work/guide/run-service >/run/systemd/system/frames.service &&
		systemctl daemon-reload && serves 2 systemctl start frames
}

results() {
	"$@" 2>&1 | tr '\r' '\n' | grep -aE '^\s*(test |fail: |Total )'
}

# complies_alike NODE [OPTION]: the total counts warnings too.
complies_alike() {
	results v4l2-compliance -d "$1" -s3 >without
	serves 20 results buddyctl run "${@:2}" -- v4l2-compliance -d "$1" -s3 >with &&
		diff without with && grep -E 'test MMAP.*: OK$' with && grep ^Total with >>totals
}

node_of() {
	udevadm settle
	echo "/dev/$(basename "/sys/devices/platform/$1"/video4linux/video*)"
}

converts() {
	"${@:2}" v4l2-ctl -d "$(node_of vim2m.0)" --stream-mmap --stream-out-mmap --stream-count=2 "--stream-to=$1"
}

converts_alike() {
	converts own.rgb && serves 4 converts served.rgb buddyctl run -- && [[ -s own.rgb ]] && cmp own.rgb served.rgb
}

vmalloc_is_left() {
	serves 0 converts left.rgb buddyctl run --verbose -- 2>said && same 0 "$served" &&
		grep 'left to its driver: it allocates no contiguous memory' said && cmp own.rgb left.rgb
}

# cam_captures FILE [COMMAND...]
cam_captures() {
	"${@:2}" cam --camera 'platform/vimc.0 Sensor B' --stream width=1920,height=1080 --capture=1 "--file=$1" &&
		[[ -s $1 ]]
}

# The sensor draws changing text over its bars, unless it is told not to.
load_vimc() {
	local node

	insmod /work/drivers/vimc.ko "allocator=$1" && udevadm settle || return
	for node in /sys/class/video4linux/v4l-subdev*; do
		[[ $(<"$node/name") != Sensor* ]] || v4l2-ctl -d "/dev/${node##*/}" -c show_information=2 || return
	done
}

cam_needs_run() {
	load_vimc 0 && cam_captures own.bin && rmmod vimc && load_vimc 1 && ! cam_captures none.bin &&
		serves 2 cam_captures served.bin buddyctl run -- && cmp own.bin served.bin
}

forget_boot
cd "$tmp" || exit
modprobe vivid "${CAMERAS[@]}"
insmod /work/drivers/v4l2-mem2mem.ko
udevadm settle
for camera in 0 2; do
	v4l2-ctl -d "$camera" -c osd_text_mode=2
done
v4l2-ctl -d 2 "${UHD[@]}" --stream-mmap --stream-count=1 --stream-to=reference.yuv 2>/dev/null

check "the manual's arena loads" follow run-load
check "v4l2-ctl streams 4K, and only under run" recipe_needs_run run-first
check "--verbose says what the manual shows" grep -Ff /work/guide/run-first-says said
check "a systemd service streams 4K" service_streams
check "v4l2-ctl streams through libv4l2" needs_run v4l2-ctl --wrapper --stream-mmap --stream-count=2 --stream-to=frames.yuv
check "FFmpeg streams 4K, and only under run" recipe_needs_run run-ffmpeg
check "--max-buffers caps FFmpeg" same 6 "$served"
check "without a cap, FFmpeg makes do with what the arena has" streams sh -c "$(sed 's/--max-buffers 6//' /work/guide/run-ffmpeg)"
check "OpenCV streams 4K, and only under run" needs_run python3 /work/opencv_frame.py
# GStreamer chooses another colour space, so it needs a reference of its own.
gstreamer device=/dev/video2 env && tail -c "$FRAME_BYTES" frames.yuv >reference.yuv
check "GStreamer streams 4K, and only under run" gstreamer io-mode=auto needs_run
check "GStreamer streams exported buffers" gstreamer io-mode=dmabuf streams buddyctl run --
check "GStreamer streams cached buffers" gstreamer io-mode=mmap streams buddyctl run --cached --

v4l2-ctl --set-fmt-video width=320,height=180
check "v4l2-compliance finds capture alike" complies_alike /dev/video0
check "v4l2-compliance finds multiplanar capture alike, with cache hints" complies_alike /dev/video1
check "v4l2-compliance finds output alike" complies_alike /dev/video10
check "v4l2-compliance finds multiplanar output alike, cached" complies_alike /dev/video11 --cached
insmod /work/drivers/vim2m_contig.ko
check "v4l2-compliance finds a memory-to-memory device alike" complies_alike "$(node_of vim2m.0)"
check "a memory-to-memory device gives the same pixels" converts_alike
rmmod vim2m_contig
insmod /work/drivers/vim2m.ko
check "a driver that uses vmalloc() keeps its own buffers" vmalloc_is_left
rmmod vim2m
check "libcamera's cam captures 1080p from vimc, and only under run" cam_needs_run
sed 's/^/# /' totals
rmmod vimc vivid
cd /work || exit
finish
