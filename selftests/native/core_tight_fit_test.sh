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
	exits 0 replay "$1.rep" --policy tree-first-fit --defrag window --json --arena "${@:2}"
}

fits_its_peak() {
	serves "$1" "$2" && gives '[.peak_live_bytes, .refused, .moved_blocks > 0]' "[$2,0,true]"
}
check "the camera trace runs in exactly its peak" fits_its_peak traces/mode-switch $CAMERA_PEAK
check "so does ffmpeg" fits_its_peak traces/ffmpeg-buffers $FFMPEG_PEAK

# moves_under PERCENT TRACE ARENA
moves_under() {
	serves "${@:2}" && gives "[.refused, .moved_bytes < .granted_bytes * $1 / 100]" '[0,true]'
}
check "in its peak, ffmpeg moves under 20% of its bytes" moves_under 20 traces/ffmpeg-buffers $FFMPEG_PEAK
check "in 5% more, the camera trace moves under 1.5%" moves_under 1.5 traces/mode-switch $CAMERA_ROOMY

# The log has a request's moves before the request.
most_moved_at_once() {
	awk '$1 == "m" { sum += bytes[$2] }
		$1 == "a" { bytes[$2] = $4; most = sum > most ? sum : most; sum = 0 }
		END { print most + 0 }' log
}

pool_moves_little() {
	moves_under 12 "$1" 1G --log log && (($(most_moved_at_once) > 0)) &&
		(($(most_moved_at_once) <= 8 << 20))
}
check "a crowded pool moves under 12%, and at most 8 MiB at once" pool_moves_little traces/crowded

# like KIND SEED: generates like.rep, and prints the arena that suits it.
like() {
	python3 top/selftests/native/similar_trace.py "$@" like.rep
}

others_move_little() {
	for seed in 1 2 3; do
		moves_under 1.5 like "$(like camera $seed)" &&
			moves_under 20 like "$(like ffmpeg $seed)" || return
	done
	like pool 1 >/dev/null && pool_moves_little like
}
check "so do other traces of these kinds" others_move_little

fits_pinned() {
	serves traces/mode-switch $CAMERA_ROOMY --mobility pinned --high-below 2M && gives .moved_blocks 0
}
check "with small blocks at the top, it fits there pinned" fits_pinned

plan
