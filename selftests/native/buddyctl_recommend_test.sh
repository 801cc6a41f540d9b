#!/bin/bash
# SPDX-License-Identifier: MIT
# The recommendation of size: from limits, from modes and from traces.
# shellcheck source=selftests/native/buddyctl.sh
. selftests/native/buddyctl.sh

MIB=$((1 << 20))
VIDEO=6x3110400,6x3732480
STILLS=3x35831808,3x14929920

# recommends EXPECTED ARGUMENT...: as [MiB, policy, high_below_bytes, guaranteed]
recommends() {
	exits 0 size "${@:2}" --json &&
		gives '.recommended | [.size_bytes / 1048576, .policy, .high_below_bytes, .guaranteed]' "$1"
}

# serves TRACE...: the last run's modprobe line does, with every block pinned.
serves() {
	local options trace

	read -ra options < <(jq -r .recommended.modprobe out |
		sed 's/^modprobe buddy_arena//; s/ size=/ arena=/; s/ / --/g; s/high_below/high-below/')
	for trace; do
		"$BUDDYCTL" replay "$trace" "${options[@]}" --mobility pinned >/dev/null 2>last.err ||
			same "$trace served by ${options[*]}" "$(<last.err)" || return
	done
}

check "limits alone give B1" recommends '[416,"address-ordered",0,true]' --max-live 64M --max-block 8M

smallest_block() {
	recommends '[160,"address-ordered",0,true]' --max-live 64M "$@" &&
		gives '[.min_block_bytes, .guaranteed_from_min_block_bytes, .guaranteed_bytes]' \
			"[$MIB,$((160 * MIB)),$((416 * MIB))]"
}
check "--min-block gives B7, and guaranteed_bytes stays B1" smallest_block --min-block 0.6M --max-block 8M
check "--sizes gives B7" smallest_block --sizes 8M,1M,3M

# frames COUNT BYTES: they are replaced in a scattered order.
frames() {
	awk -v count="$1" -v bytes="$2" 'BEGIN { for (i = 0; i < 5 * count; i++) print "r", i * i % 97 % count, bytes
		for (i = 0; i < count; i++) print "r", i, bytes }' >t
}

eight_frames() {
	frames 8 $((3 * MIB))
	recommends '[32,"address-ordered",0,true]' t && serves t &&
		recommends '[32,"tree-first-fit",0,true]' --sizes 3M --max-live 32M && serves t
}
check "eight frames of 3 MiB need 32 MiB" eight_frames

live_before_rounding() {
	frames 8 3110400
	recommends '[24,"tree-first-fit",0,true]' --sizes 3110400 --max-live $((8 * 3110400)) && serves t
}
check "one size is served even if --max-live is before rounding" live_before_rounding

large_frames() {
	frames 8 $((36 * MIB))
	recommends '[360,"tree-first-fit",0,true]' t && serves t
}
check "equal frames that round badly get an exact policy" large_frames

camera_modes() {
	recommends '[168,"tree-first-fit",1581056,true]' --mode $VIDEO --mode $STILLS --also 8x1576960 &&
		serves traces/mode-switch.rep
}
check "a camera's modes need 168 MiB" camera_modes
check "modes alone need the largest" recommends '[146,"tree-first-fit",0,true]' --mode $STILLS --mode $VIDEO
check "other buffers alone need B8" recommends '[45,"tree-first-fit",0,true]' --also 5x3M --also 3X3M
check "B7 is taken where it needs less" recommends '[64,"address-ordered",0,true]' --also 64x1M --min-block 1M
check "a mode counts whole pages" recommends '[25,"tree-first-fit",0,true]' --mode 400x4097 --page-size 64K

# The other buffer is larger than the small frames, and sits where the large frame must go.
overlapping_sizes() {
	printf 'a 1 %d\na 2 %d\na 9 %d\nf 1\nf 2\na 3 %d\n' $((4 * MIB)){,} $((6 * MIB)) $((40 * MIB)) >t
	exits 0 size --mode 2x4M --mode 1x40M --also 1x6M --json && serves t &&
		gives '[.recommended.guaranteed, .modes.overlap, .modprobe_two_arenas]' \
			'[true,true,"modprobe buddy_arena size=40M,6M policy=tree-first-fit defrag=auto"]'
}
check "sizes that overlap get one arena that holds, and two that need less" overlapping_sizes

within_a_quarter() {
	gives '.recommended.size_bytes <= 1.25 * .exact_peak_bytes and (.recommended.guaranteed | not)' true
}

camera_trace() {
	exits 0 size traces/mode-switch.rep --json && within_a_quarter && serves traces/mode-switch.rep &&
		gives '.recommended.high_below_bytes' 3112960
}
check "the camera trace is parted just below its frames" camera_trace

other_runs() {
	python3 top/selftests/native/camera_trace.py "$1" {0..8} &&
		exits 0 size 0.rep --json && within_a_quarter && serves {0..8}.rep
}
for shape in ${CAMERA_SHAPES:-1 2 3 4}; do
	check "generated camera $shape: one run sizes eight others" other_runs "$shape"
done

check "an adversary gets the guarantee" recommends '[4,"address-ordered",0,true]' traces/doubling.rep

comes_first() {
	exits 0 size traces/cma-ftrace.txt --json && cp out sized && exits 0 size traces/cma-ftrace.txt &&
		same "  $(jq -r .recommended.modprobe sized)" "$(sed -n 2p out)" &&
		[[ $(head -n 1 out) == Recommended:*'no guarantee' ]]
}
check "the recommendation comes first, and says what it is" comes_first

whole_pages() {
	printf 'a %d 100\n' 1 2 3 >t
	exits 0 size t --granule 16 --json && gives .recommended.size_bytes 12288 && serves t &&
		exits 0 size --max-live 1K --max-block 64 --granule 16 --json &&
		gives '.recommended | [.size_bytes, .modprobe]' '[2048,null]'
}
check "a modprobe line counts pages, whatever the granule" whole_pages

hints() {
	exits 0 size --max-live 160 --max-block 32 && said 'did you mean 160M' && said 'did you mean 32M' &&
		exits 0 size --mode 6x3 && said 'did you mean 3M' &&
		exits 0 size --max-live 160B --max-block 32B && same '' "$(<last.err)"
}
check "a bare small number gets a hint" hints

# Each "$ buddyctl" line of the page runs, and starts with the output that is shown below it.
the_page_is_true() {
	local line words number=0 count=0

	while IFS= read -r line; do
		if [[ $line == '$ buddyctl '* ]]; then
			read -ra words <<<"$line"
			exits 0 "${words[@]:2}" || return
			((number = 1, ++count))
		elif [[ $line == '```' ]]; then
			number=0
		elif ((number)); then
			same "$line" "$(sed -n "$number p" out)" || return
			((++number))
		fi
	done <top/docs/sizing.md
	((count > 3))
}
check "the examples of docs/sizing.md" the_page_is_true

while IFS='|' read -r words options; do
	# shellcheck disable=SC2086 # the options are words
	check "size $options is refused" refuses "$words" size $options
done <<'EOF'
is not COUNTxSIZE|--mode 3110400
is not COUNTxSIZE|--mode 6x3,110,400
not its width and height|--mode 6x1920x1080
the count in '0x4K' is 0|--also 0x4K
is 0 or starts with 0|--mode 6x0
is not a size|--mode 6x
lists no size|--mode ,
above the limit|--mode 4294967297x4K
above the limit|--also 2000000000x8000G
give frames as --mode 8x3M|--sizes 8x3M
either|--mode 1x1M --max-live 1M
either|t --mode 1x1M
either|t --min-block 1M
above the largest block|--max-live 8M --min-block 2M --max-block 1M
below --min-block|--max-live 8M --min-block 2M --sizes 1M,4M
EOF
plan
