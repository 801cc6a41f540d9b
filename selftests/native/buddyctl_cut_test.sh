#!/bin/bash
# SPDX-License-Identifier: MIT
# Logs that end inside a line, as those of a program that was stopped do.
# shellcheck source=selftests/native/buddyctl.sh
. selftests/native/buddyctl.sh

figures() {
	"$BUDDYCTL" replay t --policy tree-first-fit --granule 1K --json 2>last.err |
		grep -E '"(requests|requested_bytes|frees|unknown_frees|failed_requests)"'
}

# cuts START LINE: after START, a start of LINE is dropped with a warning.
cuts() {
	local expected length

	printf '%b' "$1" >t
	expected=$(figures) || return
	for ((length = ${#2} - 1; length > 0; length -= length > ${#2} - 14 ? 1 : 9)); do
		printf '%b%s' "$1" "${2:0:length}" >t
		same "$expected" "$(figures)" && said 'dropped the last line' ||
			same "a cut" "${2:0:length}" || return
	done
}

# keeps START LINE: LINE shows that it is whole, so it needs no newline.
keeps() {
	local expected

	printf '%b%s\n' "$1" "$2" >t
	expected=$(figures) || return
	printf '%b%s' "$1" "$2" >t
	same "$expected" "$(figures)" && ! grep -q dropped last.err
}

both() {
	check "$1: a cut line is dropped" cuts "${@:2}"
	check "$1: a whole line is kept" keeps "${@:2}"
}

START='= Start\n@ ./app:[0x1214] + 0x5500a0 0x100000\n'
check "mtrace, a request: a cut line is dropped" cuts "$START" '@ ./app:[0x1214] + 0x7500c0 0x100000'
both "mtrace, a free" "$START" '@ ./app:[0x1214] - 0x5500a0'

START='--71-- malloc(5000) = 0x4A5F040\n'
both "valgrind, a request" "$START" '--71-- realloc(0x4A5F040,70000) = 0x4A6F040'
both "valgrind, a free" "$START" '--71-- free(0x4A5F040)'

START='cma_alloc_finish: name=a pfn=0x100 page=00aa count=120 align=8 errorno=0\n'
both "CMA, a request" "$START" 'cma_alloc_finish: name=a pfn=0x200 page=00bb count=345 align=8 errorno=0'
both "CMA, a failure" "$START" 'cma_alloc_finish: name=a pfn=0x200 page=0000 count=345 align=8 errorno=-12'
both "CMA, a release" "$START" 'cma_release: name=a pfn=0x100 page=00aa count=120'
both "CMA of 6.1" "${START/ errorno=0/}" 'cma_alloc_finish: name=a pfn=0x200 page=00bb count=345 align=8'

START='buddy_arena_alloc: arena=0 handle=0x1 size=5000 offset=0 policy=knuth result=0 latency_ns=9 bytes=8192'
both "our own events" "$START\n" "${START/0x1/0x2}"

START='cma: cma_alloc: a: alloc failed, req-size: 40 pages, ret: -12\n'
both "the kernel's log, a failure" "$START" 'cma: cma_alloc: a: alloc failed, req-size: 500 pages, ret: -12'
both "the kernel's log, its figures" "$START" 'cma: number of available pages: 9@3=> 9 free of 1024 total pages'

ROW=$'03112960\t00000002\t00080007\t00000001\treserved\t00007215\tcam'
check "bufinfo, a row: a cut line is dropped" cuts "$ROW\n" "$ROW"
both "bufinfo, the total" "$ROW\n" 'Total 1 objects, 3112960 bytes'

check ".rep that is shorter than its header says: a cut line is dropped" cuts '9\n9\na 0 5000\n' 'a 1 70000'
check ".rep that is as long as its header says: a whole line is kept" keeps '2\n2\na 0 5000\n' 'a 1 70000'

in_json() {
	printf '= Start\n+ 0xa0 0x10\n+ 0xb0 0x1' >t
	exits 0 replay t --json && gives '[.requests, .cut_last_line]' '[1,true]' && said 't:3: warning' &&
		echo >>t && exits 0 replay t --json && gives '[.requests, .cut_last_line]' '[2,false]'
}
check "JSON tells of the cut" in_json
plan
