#!/bin/bash
# SPDX-License-Identifier: MIT
# shellcheck disable=SC2317 # check calls the functions
# The camera guide, in the Debian guest. What it has at boot is set up by ./prepare.
export LIBCAMERA_LOG_LEVELS='*:WARN'
# shellcheck source=selftests/camera/guest.sh
. ./guest.sh

HEAPS=(/dev/dma_heap/{vidbuf_cached,'linux,cma',reserved,default-pool,default_cma_region})
SYSTEM=/dev/dma_heap/system

# served_by EXPORTER USER HEAP...
served_by() {
	same "$(printf "$1\\n%.0s" "${@:3}")" "$(as "$2" ./exporter "${@:3}")"
}

# Neither a unit nor a rule has work left.
settle() {
	udevadm settle
	while [[ $(systemctl list-jobs --no-legend) ]]; do sleep 0.2; done
	udevadm settle
}

# on_the_arena COMMAND...: run by a member of video. Leaves the requests that it made in $served.
on_the_arena() {
	local before

	before=$(sysfs stats/served)
	# The virtual pipeline's threads race and crash, whatever the heap, if one preempts another.
	# On the guest's one CPU, real-time threads of one priority do not.
	(chrt --fifo --pid 1 "$BASHPID" && as viewer timeout -k 10 1800 "$@") >"$tmp/stdout" ||
		! cat "$tmp/stdout" || return
	served=$(($(sysfs stats/served) - before))
	echo "the arena served $served"
	((served > 0))
}

switches_modes() {
	on_the_arena python3 switch_modes.py && same "$(<"$tmp/stdout")" "$served"
}

streams() {
	on_the_arena gst-launch-1.0 --no-fault libcamerasrc camera-name=Bars ! \
		video/x-raw,width=320,height=240 ! identity eos-after=21 ! filesink location=/home/viewer/frames &&
		same $((20 * 320 * 240 * 3 / 2)) "$(stat -c %s /home/viewer/frames)"
}

complies() {
	on_the_arena lc-compliance --camera Bars && grep -E 'PASSED.* [1-9][0-9]+ tests' "$tmp/stdout"
}

has_named_block() {
	same $((1 << 20)) "$(as viewer buddyctl read "left eye" | wc -c)" && ! buddyctl read frames
}

confined_service_misses_it() {
	systemctl start confined && same "Operation not permitted" "$(head -n 1 /run/confined)"
}

# The kernel's own node, with what the distribution's rule gives it, and none of our names.
heaps_are_the_kernels() {
	settle
	served_by system viewer "$SYSTEM" /dev/dma_heap/vidbuf_cached &&
		same 'system vidbuf_cached' "$(cd /dev/dma_heap && echo *)" &&
		! grep /dev/dma_heap /proc/self/mountinfo
}

unloads_while_the_heap_is_covered() {
	rm /etc/buddy-arena/blocks.conf && rmmod buddy_arena && heaps_are_the_kernels
}

# The old mount names a node that is gone, so each load needs a new one.
survives_quick_reloads() {
	for _ in 1 2; do
		unload && modprobe buddy_arena name=camera size=4M && udevadm settle || return
	done
	unload && modprobe buddy_arena name=other,camera size=4M,4M && settle &&
		same "$(stat -c %t:%T /dev/buddy_arena1)" "$(stat -c %t:%T "$SYSTEM")" &&
		same 1 "$(grep -c /dev/dma_heap /proc/self/mountinfo)" && served_by buddy_arena viewer "$SYSTEM"
}

other_arenas_are_not_for_video() {
	served_by 'Permission denied' viewer /dev/buddy_arena0 && served_by buddy_arena member /dev/buddy_arena0
}

skips_bad_names() {
	printf '%s\r\n' '# a comment' '../null * /dev/dma_heap/one one' 'two # three' >/etc/buddy-arena/camera-heaps
	same 'dma_heap/one dma_heap/two ' "$(/usr/local/libexec/buddy-arena/camera-heaps links 2>"$tmp/errors")" &&
		same 2 "$(grep -c "is no heap's name" "$tmp/errors")"
}

loads_in_one_step() {
	same "$(sed -E 's/ (source|lend_after_ms)=[[:alnum:]]+//g' guide/load-cma)" "$(<guide/load-pages)" &&
		follow load-pages && follow wait && served_by buddy_arena viewer "${HEAPS[@]}"
}

shows_the_count() {
	same "$(sysfs stats/served)" "$(as viewer sh -e guide/check)"
}

sizes_the_example() {
	local parameter

	follow size >"$tmp/advice" && cat "$tmp/advice" || return
	for parameter in size policy; do
		grep -qw "$(grep -o " $parameter=[^ ]*" guide/load-pages | tr -d ' ')" "$tmp/advice" || return
	done
}

keeps_access_after_a_trigger() {
	udevadm trigger --settle /dev/buddy_arena0 && served_by buddy_arena viewer "${HEAPS[@]}"
}

admits_video_without_systemd() {
	local tmpfiles=/usr/bin/systemd-tmpfiles status=0

	setfacl --remove-all /dev/buddy_arena0 && served_by 'Permission denied' viewer "${HEAPS[0]}" || return
	mv "$tmpfiles" "$tmpfiles.away"
	keeps_access_after_a_trigger || status=1
	mv "$tmpfiles.away" "$tmpfiles"
	return "$status"
}

settle
check "at boot: the arena is loaded" same camera "$(sysfs name)"
check "at boot: a service with the guide's DeviceAllow= is served" same $'buddy_arena\nbuddy_arena' "$(</run/guided)"
check "at boot: the blocks of blocks.conf are there" has_named_block
check "at boot: libcamera switches modes on the arena" switches_modes
check "a service that is allowed only the kernel's heaps is not served" confined_service_misses_it
check "a heap of the kernel's own is covered for both groups" \
	eval "served_by buddy_arena viewer $SYSTEM && served_by buddy_arena member $SYSTEM"
check "unloading gives the kernel's heap back" unloads_while_the_heap_is_covered
check "the heap is covered after quick reloads" survives_quick_reloads
check "an arena of another name is not open to video" other_arenas_are_not_for_video
unload
check "unloading gives the heap back again" heaps_are_the_kernels
check "what is no heap's name is skipped, with a message" skips_bad_names
forget_boot

check "one command puts the arena under every name of the CMA heap" loads_in_one_step
check "members of buddy-arena are served too" served_by buddy_arena member "${HEAPS[@]}"
check "others are not" served_by 'Permission denied' stranger "${HEAPS[@]}"
check "the system heap is left alone" served_by system viewer "$SYSTEM"
check "libcamera switches modes on the arena" switches_modes
check "libcamerasrc streams from the arena" streams
check "lc-compliance passes on the arena" complies
check "the guide shows how many buffers were served" shows_the_count
check "the guide's size is the one that buddyctl gives" sizes_the_example
check "video keeps its access when udev looks again" keeps_access_after_a_trigger
check "video gets its access without systemd-tmpfiles" admits_video_without_systemd
unload
check "unloading takes the names away" heaps_are_the_kernels
check "no unit has failed" same '' "$(systemctl --failed --no-legend)"
finish
