#!/bin/bash
# SPDX-License-Identifier: MIT
# Tracepoints, and the logs of valgrind and mtrace.
# shellcheck source=selftests/native/buddyctl.sh
. selftests/native/buddyctl.sh

# The samples were generated from the camera trace. Only the ids differ.
replays_as_its_source() {
	grep -m 60 '^[af]' traces/mode-switch.rep >start.rep
	exits 0 replay start.rep --policy tree-first-fit --log expected &&
		exits 0 replay "traces/$1" --policy tree-first-fit --log log --json &&
		gives .format '"cma"' && same "$(cut -d' ' -f1,3- expected)" "$(cut -d' ' -f1,3- log)"
}
check "CMA as ftrace prints it" replays_as_its_source cma-ftrace.txt
check "CMA as perf script prints it" replays_as_its_source cma-perf-script.txt

# Puts ftrace's columns before each line that is an event.
as_ftrace() {
	sed -E 's/^[a-z_]+: /  my app-45  [001] .....  10.5: &/' >"$1"
}

as_ftrace cma <<'EOF'
# entries-in-buffer/entries-written: 9/12   #P:2
cma_release: name=reserved pfn=0x900 page=00000000aa count=9
cma_alloc_start: name=reserved count=1 align=0
cma_alloc_busy_retry: name=reserved pfn=0x50 page=00000000aa count=1 align=0
cma_alloc_finish: name=reserved pfn=0x100 page=00000000aa count=1 align=0 errorno=0
CPU:1 [LOST 40 EVENTS]
cma_alloc_finish:     name=linux,cma pfn=0x100 page=0xffffaa count=2 align=1 errorno=0
cma_alloc_finish: name=reserved pfn=0x100 page=0000000000000000 count=5 align=3 errorno=-16
sched_switch: prev_comm=a count=7
cma_release: name=linux,cma pfn=0x100 page=00000000aa count=2
EOF

gaps_are_counted() {
	reads cma 'a 0 4096;a 1 8192;f 1;' --json &&
		gives '[.unknown_frees, .failed_requests, .lost_events]' '[1,1,43]' &&
		said 'skipped 1 free ' && said 'lost at least 43 events' &&
		said '1 failed allocation' && said '2 CMA areas (reserved, linux,cma)'
}
check "unknown frees, failures, lost events and areas are told" gaps_are_counted
check "--area and --page-size" reads cma 'a 0 32768;f 0;' --area linux,cma --page-size 16K
check "--with-failed" reads cma 'a 0 4096;a 1 20480;f 1;' --area reserved --with-failed
check "an unknown area lists the known" refuses 'which has reserved, linux,cma' replay cma --area x

as_ftrace old <<'EOF'
cma_alloc: pfn=3a00 page=00000000aa count=1 align=0
cma_alloc: pfn=ffffffffffffffff page=00000000bb count=7 align=0
cma_alloc_finish: name=cma pfn=0x3b00 page=(nil) count=7 align=0
cma_alloc_finish: name=cma pfn=0x3b00 page=0000000000000000 count=7 align=0
cma_release: pfn=3a00 page=00000000aa count=1
EOF
check "older kernels' events and failures" reads old 'a 0 4096;f 0;'

ONE='cma_alloc_finish: name=a pfn=0x1 page=0xa count=1 align=0 errorno=0\n'
warns_of_loss() {
	parses "$ONE$1\n" 'a 0 4096;' && said "lost at least $2 event"
}
check "trace-cmd's lost events" warns_of_loss 'CPU:0 [17 EVENTS DROPPED]' 17
check "trace-cmd's uncounted lost events" warns_of_loss 'CPU:0 [EVENTS DROPPED]' 1
check "perf's lost events" warns_of_loss 'app 41 [000] 9.5: PERF_RECORD_LOST lost 12' 12

lost_free() {
	parses "$ONE$ONE" 'a 0 4096;f 0;a 1 4096;' && said 'assumed 1 free'
}
check "a block that is given out twice was freed between" lost_free
check "trace-cmd's raw fields, and the kernel's log between them" parses \
	'cma: cma_alloc: a: alloc failed, req-size: 4 pages, ret: -12\ncma_alloc_finish: name=a pfn=0x1 page=0xa count=0x10 align=0 errorno=0x0\n' \
	'a 0 65536;'

partial_release() {
	parses "${ONE/count=1/count=4}cma_release: name=a pfn=0x1 page=0xa count=1\n" 'a 0 16384;f 0;' &&
		said 'whole block at 1 release'
}
check "a release of part of a block gets a warning" partial_release

late_first_event() {
	yes ' app-4 [001] d..2. 10.000001: sched_switch: prev_comm=app prev_pid=4' | head -n 20000 >t
	refuses 't:20000: the capture has no CMA or buddy_arena events' replay t &&
		cat "$1" >>t && reads t "$2" --json && gives .format "$3"
}
check "CMA events after a MiB of others" late_first_event old 'a 0 4096;f 0;' '"cma"'
check "an event that lacks its end" rejects "${ONE}cma_alloc_finish: name=a pfn=0x2 page=0xa count=7\n" 't:2: the event has no align='
check "a bad number" rejects "${ONE/count=1/count=1x}" "t:1: the event's count= is not a number"

as_ftrace own <<'EOF'
buddy_arena_alloc: arena=0 handle=0x100000001 size=5000 offset=0 policy=knuth result=0 latency_ns=9 bytes=8192
buddy_arena_alloc: arena=1 handle=0x100000001 size=70 offset=0 policy=knuth result=0 latency_ns=9 bytes=4096
buddy_arena_move: arena=0 handle=0x100000001 size=8192 offset=0 policy=knuth result=0 latency_ns=9 to=8192
buddy_arena_refusal: arena=0 handle=0x0 size=99 offset=0 policy=knuth result=-28 latency_ns=9
buddy_arena_free: arena=0 handle=0x100000001 size=8192 offset=8192 policy=knuth result=0 latency_ns=9
EOF
check "our own events" reads own 'a 0 5000;a 1 70;f 0;'
check "our own events, of one arena, with refusals" reads own 'a 0 5000;a 1 99;f 1;f 0;' --area 0 --with-failed
check "our own events after a MiB of others" late_first_event own 'a 0 5000;a 1 70;f 0;' '"buddy_arena"'

cat >program.cc <<'EOF'
#include <malloc.h>
#include <mcheck.h>
#include <stdio.h>
#include <stdlib.h>
struct alignas(64) Wide { char bytes[1024]; };
int main()
{
	volatile size_t huge = (size_t)1 << 60, negative = -5;
	void *volatile null = NULL;

	mtrace();
	void *a = malloc(1001);
	fputs("a 1 2\nmalloc(1999) = 0x10\nno newline", stderr);
	void *b = calloc(2, 501), *c = memalign(64, 1003), *d = realloc(null, 1004);
	d = realloc(d, 1005);
	if (malloc(huge) || malloc(negative) || calloc(huge, huge) || realloc(d, huge) || realloc(d, 0))
		return 1;
	delete[] new char[1006];
	delete new Wide;
	free(null), free(c), free(b), free(a);
}
EOF
g++ -w -O0 -std=c++17 -o 'a + program' program.cc

# logged_by COMMAND...: it writes the file t. The C++ library's own blocks are left out.
logged_by() {
	"$@" 2>stderr && { [[ -s t ]] || mv stderr t; } &&
		exits 0 replay t --policy tree-first-fit --granule 1 --log log --json &&
		gives '[.unknown_frees, .lost_events, .failed_requests >= 3]' '[0,0,true]' &&
		same '+1001 +1002 +1003 +1004 -1004 +1005 -1005 +1006 -1006 +1024 -1024 -1003 -1002 -1001 ' \
			"$(awk '$1 == "a" { size[$2] = $4 } size[$2] > 1000 && size[$2] < 2000 {
				printf "%s%s ", $1 == "a" ? "+" : "-", size[$2] }' log)"
}
for options in '' '-q --time-stamp=yes' --log-file=t; do
	rm -f t
	# shellcheck disable=SC2086 # the options are words
	check "a real log of valgrind $options" logged_by valgrind --trace-malloc=yes $options './a + program'
done
rm -f t
check "a real log of mtrace" logged_by env LD_PRELOAD=libc_malloc_debug.so.0 MALLOC_TRACE=t './a + program'

PROCESSES='--1-- malloc(10) = 0xA0\n--2-- malloc(20)--1-- free(0xA0)\ntext\n = 0xA0\n--2-- malloc(0) = 0xB0\n'
check "valgrind: processes that interrupt each other" parses "$PROCESSES" 'a 0 10;f 0;a 1 20;a 2 1;'
check "valgrind: one process" parses "$PROCESSES" 'a 0 10;f 0;' --area 1

THREADS='--1-- malloc(10)calloc(2,10) = 0xB0\n--1-- malloc(30)free(0xB0)\n--1-- realloc(0x0,5)malloc(5) = 0xD0\n'
THREADS+='--1-- realloc(0xD0,0)free(0xD0)\n--1--  = 0\n--1--  = 0xA0\n--1--  = 0xC0\n--1-- free(0xA0)\n'
threads() {
	parses "$THREADS" 'a 0 20;f 0;a 1 5;f 1;a 2 10;a 3 30;f 2;' --json &&
		gives '[.unknown_frees, .lost_events]' '[0,0]' && said '1 result went to the oldest'
}
check "valgrind: threads that interrupt each other" threads
check "valgrind: a report of realloc to size 0" parses \
	'--1-- malloc(10) = 0xA0\n--1-- realloc(0xA0,0)realloc() with size 0\n--1--  = 0x0\n' 'a 0 10;f 0;'
check "valgrind: no calls" rejects '==1== Memcheck\n' '--trace-malloc=yes'
check "valgrind: a malformed call" rejects '--1-- malloc(1x) = 0xA0\n' 't:1: the call of malloc is malformed'
check "mtrace: no callers, and a mid-run start" parses '- 0x90\n+ 0xa0 0x10\n< 0xa0\n> 0xb0 0x20\n= End\n' 'a 0 16;f 0;a 1 32;'
check "mtrace: a malformed record" rejects '= Start\n@ p:[0x1] + 0xa0\n' 't:2: not an mtrace record'
plan
