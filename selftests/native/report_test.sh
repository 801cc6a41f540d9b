#!/bin/bash
# SPDX-License-Identifier: MIT
# buddyctl replay --report, and the options of the commands that watch an arena.
# shellcheck source=selftests/native/buddyctl.sh
. selftests/native/buddyctl.sh

ARENA=$((1500 * 4096))

# generate REQUESTS: 85 blocks of up to 32 pages come and go. Those that cannot fit are not freed.
generate() {
	awk -v "count=$1" 'BEGIN {
		for (x = i = 1; i <= count; i++) {
			x = x * 16807 % 2147483647; id = x % 85
			if (i % 97 == 0) { print "a", 100 + i, 2 ^ 30; continue }
			if (id in live) { print "f", id; pages -= live[id] }
			live[id] = 1 + int(x / 85) % 32
			if (pages + live[id] > 1500) live[id] = 1500 - pages
			if (live[id]) { print "a", id, live[id] * 4096 - 7; pages += live[id] } else delete live[id]
		}
	}'
}

# matches_log REQUESTS FILE_NAME SHOWN_NAME
matches_log() {
	generate "$1" >"$2"
	exits 1 replay "$2" --policy tree-first-fit --arena $ARENA --log log --report page &&
		python3 top/selftests/native/report_model.py page log $ARENA "$3" 2>last.err &&
		(($(wc -c <page) < 2500000))
}
check "a short trace has each block, move and refusal, and its name stays text" matches_log 300 \
	$'<script>&amp;"\'\n\xff caf\xc3\xa9' $'<script>&amp;"\'\\x0a\\xff caf\xc3\xa9'
check "a long trace has their means" matches_log 13000 long long

shows() {
	grep -qF -- "$1" page || same "$1" "a page without it"
}

# drawn STATUS CONTENT [OPTION]...
drawn() {
	printf '%b' "$2" >t
	exits "$1" replay t --report page "${@:3}" && shows '</html>' && ! grep -Ew 'nan|inf' page
}

largest_page() {
	awk 'BEGIN { for (i = 0; i < 12000; i++) printf "a 9000000000000%05d 999999999\n", i }' >t
	exits 0 replay t --report page --granule 1M && shows 'block 900000000000011999' &&
		(($(wc -c <page) < 2500000))
}
check "the most blocks that are drawn singly take under 2.5 MB" largest_page

bound_is_that_of_size() {
	exits 0 size traces/doubling.rep --json &&
		exits 0 replay traces/doubling.rep --report page --arena "$(jq .guaranteed_bytes out)" &&
		shows 'bound, 4194304 bytes' && shows '>bound 4 MiB<' && shows '>arena 4 MiB<'
}
check "the bound is the size that is guaranteed" bound_is_that_of_size

# Of 4 pages, 2, 2, 2 and 4 are free in one piece. The scale is 50 a page, from the top.
largest_free_block() {
	drawn 0 'a 0 1\na 1 1\nf 0\nf 1\n' --arena 16K &&
		shows "band room' d='M0 100.0H250.0V100.0H500.0V100.0H750.0V0.0H1000.0V"
}
check "the largest free block is drawn" largest_free_block

check "one request of one byte" drawn 0 'a 0 1\n' --granule 1 --arena 1
check "nothing is served" drawn 1 'a 0 9223372036854775808\nf 0\n' --arena 4K

vast_arena() {
	drawn 0 'a 0 1\n' --arena 1G && shows 'Only the lowest 4 KiB'
}
check "an arena that is mostly unused is cropped" vast_arena

spares_the_trace() {
	refuses "the trace itself" replay t --report t && same 'a 0 1' "$(<t)"
}
check "the trace is not overwritten" spares_the_trace
check "a write error is reported" refuses "cannot write /dev/full" replay t --report /dev/full

check "top --count 0" refuses "above 0" top --count 0
check "top --count -1" refuses "above 0" top --count -1
check "top --interval nan" refuses "number of seconds" top --interval nan
check "record --seconds and a command" refuses "not both" record --seconds 1 -- true
check "latency --buffer 0" refuses "from 4K" latency --buffer 0 -- true
check "latency without a device" refuses "module loaded" latency --device absent -- true
plan
