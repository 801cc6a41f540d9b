#!/bin/bash
# SPDX-License-Identifier: MIT
# What tree-first-fit and window promise to cameras and codecs.
# shellcheck source=selftests/native/buddyctl.sh
. selftests/native/buddyctl.sh

CAMERA_PEAK=161591296
FFMPEG_PEAK=53223424
CAMERA_ROOMY=$((CAMERA_PEAK * 105 / 100 / 4096 * 4096))

# serves TRACE ARENA [OPTION]...
serves() {
	exits 0 replay "traces/$1.rep" --policy tree-first-fit --defrag window --json --arena "${@:2}"
}

fits_its_peak() {
	serves "$1" "$2" && gives '[.peak_live_bytes, .refused, .moved_blocks > 0]' "[$2,0,true]"
}
check "the camera trace runs in exactly its peak" fits_its_peak mode-switch $CAMERA_PEAK
check "so does ffmpeg" fits_its_peak ffmpeg-buffers $FFMPEG_PEAK

moves_little() {
	serves mode-switch $CAMERA_ROOMY && gives '.moved_bytes < .granted_bytes * 0.05' true
}
check "in 5% more, the camera trace moves under 5% of its bytes" moves_little

fits_pinned() {
	serves mode-switch $CAMERA_ROOMY --mobility pinned --high-below 2M && gives .moved_blocks 0
}
check "with small blocks at the top, it fits there pinned" fits_pinned

plan
