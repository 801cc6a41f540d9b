#!/bin/bash
# SPDX-License-Identifier: MIT
# size, from what people have when CMA fails: its tracepoints, the kernel's log, and bufinfo.
# shellcheck source=selftests/native/buddyctl.sh
. selftests/native/buddyctl.sh

# offers_at_least PAGES: every modprobe line of the last run
offers_at_least() {
	local size count=0

	for size in $(grep -o 'buddy_arena size=[0-9KMG]*' out | cut -d= -f2 | numfmt --from=iec); do
		((count++, size >= $1 * 4096)) || same "at least $1 pages" "$size bytes" || return
	done
	((count))
}

# finish PFN PAGES ERROR
finish() {
	echo "cam-9 [001] ..... 5.1: cma_alloc_finish: name=a pfn=$1 page=00aa count=$2 align=8 errorno=$3"
}

failed_requests_count() {
	{ finish 0x1000 5000 0 && finish 0x2400 5000 0 && finish 0xffffffffffffffff 5000 -12; } >t
	exits 0 size t --json && offers_at_least 15000 &&
		gives '[.exact_peak_bytes / 4096, .failed_requests, .lower_bound, .recommended.guaranteed]' \
			'[15000,1,true,false]' &&
		exits 0 size t && grep -q 'need may be larger still' out &&
		exits 0 size t --without-failed --json && gives '.exact_peak_bytes / 4096' 10000
}
check "failed requests count, and the need may be larger" failed_requests_count

started_late() {
	{ echo 'cma_release: name=a pfn=0x1000 page=00aa count=10' && finish 0x9000 100 0 &&
		finish 0xffffffffffffffff 200 -12; } >t
	exits 0 size t --json && offers_at_least $((0x8000 + 100))
}
check "no offer is below the stretch of an area that failed" started_late

counts_of_7() {
	{ echo 'cma_alloc_start: name=a request_count=200 available_count=50 total_count=30000 align=8' &&
		finish 0xffffffffffffffff 200 -12; } >t
	exits 0 size t --json && offers_at_least 30150
}
check "nor below the use that Linux 7 reports" counts_of_7

absurd_request() {
	printf '= Start\n+ 0xa0 0x1000\n+ (nil) 0x10000000000\n' >t
	exits 0 size t --json && gives .exact_peak_bytes 4096 && said 'too large to be a real need'
}
check "a failed request for a TiB is left out" absurd_request

# logs CONTENT EXPECTED [OPTION]...: as [pages needed, [cause, ...]]
logs() {
	printf '%b' "$1" >t
	exits 0 size t --json "${@:3}" && gives '[.exact_peak_bytes / 4096, [.failures[].cause]]' "$2" &&
		gives '[.format, .lower_bound, .recommended.guaranteed, .recommended.size_bytes > .exact_peak_bytes]' \
			'["dmesg",true,false,true]'
}

# failed AREA PAGES ERROR
failed() {
	printf '[   52.664333] cma: __cma_alloc: %s: alloc failed, req-size: %s pages, ret: %s\\n' "$@"
}

BOOT='[    0.000000] cma: Reserved 64 MiB at 0x000000003c000000\n'
GAPS='[   52.664807] cma: number of available pages: 100@384+3000@6587+900@12731=> 4000 free of 16384 total pages\n'
RANGES='cma: number of available pages: \ncma: range 0: +100@384+3000@6587\ncma: \ncma: range 1: 900@0\ncma: \n'
RANGES+='=> 4000 free of 16384 total pages\n'

by_size() {
	logs "$(failed a 6000 -12)$GAPS" '[18384,["size"]]' && offers_at_least 22384 &&
		exits 0 size t && grep -q 'lower bound' out && grep -q 'cause was size' out
}
check "6.12: too small" by_size

by_fragmentation() {
	logs "$(failed a 3500 -12)$1" '[15884,["fragmentation"]]' && offers_at_least 19884 &&
		gives '.failures[0].largest_gap_bytes / 4096' 3000 &&
		exits 0 size t && grep -q 'cause was fragmentation' out
}
check "6.12: fragmented" by_fragmentation "$GAPS"
check "7.x: fragmented, in several ranges" by_fragmentation "$RANGES"
check "the journal, with a message between" by_fragmentation \
	"May 04 10:00:01 pi kernel: usb 1-1: 9999@3 reset\n${GAPS/\[*\]/May 04 10:00:01 pi kernel:}"

check "no-break spaces, as from a web page" by_fragmentation "${GAPS// /\\xc2\\xa0 }"

without_figures() {
	logs "$BOOT$(failed a 6000 -12)" '[6000,["unknown"]]' && offers_at_least 22384 &&
		logs "$(failed a 6000 -12)CmaTotal:          65536 kB\n" '[6000,["unknown"]]' && offers_at_least 22384 &&
		logs "$(failed a 6000 -12)" '[6000,["unknown"]]' && exits 0 size t && grep -q 'far too small' out
}
check "6.1: no figures, so the area's size is the floor" without_figures
check "a request above the area" logs "$BOOT$(failed a 20000 -12)" '[20000,["size"]]'
check "pages that would not move" logs "$(failed a 100 -16)$GAPS" '[12484,["busy"]]'
check "the worst of several failures" logs "$(failed a 3500 -12)$GAPS$(failed a 6000 -12)$GAPS$(failed a 9 -16)$GAPS" \
	'[18384,["size"]]'
check "figures whose first line was rate-limited" logs "$(failed a 10 -16)$GAPS${GAPS/4000 free/1000 free}" \
	'[15384,["unknown"]]'
TWO="$(failed linux,cma 6000 -12)$GAPS$(failed b 3500 -12)$GAPS"
check "areas add up" logs "$TWO" '[34268,["size","fragmentation"]]'
check "--area picks one" logs "$TWO" '[18384,["size"]]' --area linux,cma
check "--page-size" logs "$(failed a 6000 -12)$GAPS" '[73536,["size"]]' --page-size 16K
check "the area's size shows pages of 16 KiB" logs "${BOOT/64/256}$(failed a 6000 -12)$GAPS" '[73536,["size"]]'
check "words of a table's header in a message" logs "[ 1.0] pci: bar id 0 start 1 end 2 size 2\n$(failed a 6000 -12)$GAPS" \
	'[18384,["size"]]'

late_failure() {
	yes '[    1.000000] usb 1-1: new high-speed USB device number 2 using xhci_hcd' | head -n 16000 >t
	refuses 'has no failed CMA allocation' size t && logs "$(<t)\n$(failed a 6000 -12)$GAPS" '[18384,["size"]]'
}
check "a failure after a MiB of other messages" late_failure
check "a damaged failure" rejects "$(failed a 6,000 -12)" "t:1: expected 'req-size: N pages"
check "damaged figures" rejects "$(failed a 6 -12)${GAPS/4000/40000}" "t:2: expected '=> N free of N"

# dump BYTES:EXPORTER...
dump() {
	local row total=0

	printf '\nDma-buf Objects:\nsize    \tflags   \tmode    \tcount   \texp_name\tino     \tname\n'
	for row; do
		printf '%08d\t00000002\t00080007\t00000003\t%s\t00007215\tleft eye\n' "${row%:*}" "${row#*:}"
		printf '\twrite fence:drm_sched v3d seq 5809165 signalled\n\tAttached Devices:\n\t10000000.csi\n'
		printf 'Total 1 devices attached\n\n'
		((total += ${row%:*}))
	done
	printf '\nTotal %d objects, %d bytes\n' $# "$total"
}

# needs BYTES [OPTION]...
needs() {
	exits 0 size t --json "${@:2}" && offers_at_least $(($1 / 4096)) &&
		gives '[.format, .exact_peak_bytes, .lower_bound, .recommended.guaranteed]' "[\"bufinfo\",$1,true,false]"
}

dump 3112960:linux,cma 134217728:linux,cma 8192:drm >whole
one_dump() {
	cp whole t && needs 137338880 && said '2 exporters (linux,cma, drm)' && ! grep -q warning last.err &&
		needs 137330688 --area linux,cma && expand whole >t && needs 137330688 --area linux,cma
}
check "bufinfo, by exporter, and as pasted" one_dump

several_dumps() {
	{ dump 8192:drm 4096:a && cat whole && dump 4096:a; } >t && needs 137338880
}
check "of several dumps, the largest counts" several_dumps

rows_are_missing() {
	grep -v ^00008192 whole >t && needs 137330688 && said 'the total is 3 buffers of 137338880' &&
		head -n 6 whole >t && needs 3112960 && said 'buffers may be missing'
}
check "a dump that lacks rows gets a warning" rows_are_missing
check "an empty dump" rejects "$(dump)\n" 'lists no dma-buf'
check "with both, the log counts" logs "$(<whole)\n$(failed a 6000 -12)$GAPS" '[18384,["size"]]'
plan
