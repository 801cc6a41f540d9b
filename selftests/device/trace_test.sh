#!/bin/sh
# SPDX-License-Identifier: MIT
# shellcheck shell=dash disable=SC2317,SC2016 # check calls the functions; inner shells expand
# Records the tracepoints with perf while a short trace is replayed.
# shellcheck source=selftests/device/lib/tap.sh
. ./tap.sh

# Any page size divides this.
UNIT=65536
EVENTS=/sys/kernel/tracing/events/buddy_arena

# Blocks 0 and 2 stay, so request 4 moves one of them, and 5 finds the arena full.
write_trace() {
	cat >"$tmp/short.rep" <<-EOF
		a 0 $UNIT
		a 1 $UNIT
		a 2 $UNIT
		a 3 $((UNIT - 1))
		f 1
		f 3
		a 4 $((2 * UNIT - 2))
		a 5 100
	EOF
}

record() {
	write_trace
	load size=$((4 * UNIT)) || return
	perf record -q -a --no-bpf-event --synth=no -B -N -m 16 -e 'buddy_arena:*' -o "$tmp/perf.data" -- \
		sh -c 'buddyctl replay "$0/short.rep" --device /dev/buddy_arena0 --log "$0/log"; [ $? = 1 ]' "$tmp" &&
		perf script -i "$tmp/perf.data" -F event,trace >"$tmp/events"
}

# events NAME FIELD...: those fields of each such event, on one line.
events() {
	local name="$1"

	shift
	awk -v "name=buddy_arena:buddy_arena_$name:" -v "wanted=$*" '
		$1 == name {
			for (i = 2; i <= NF; i++) {
				split($i, pair, "=")
				value[pair[1]] = pair[2]
			}
			count = split(wanted, fields, " ")
			for (i = 1; i <= count; i++)
				printf "%s%s", value[fields[i]], i < count ? "," : ";"
		}' "$tmp/events"
}

# logged KIND: the two figures after the id on each such line of the replay's log.
logged() {
	awk -v "kind=$1" '$1 == kind { printf "%s,%s;", $3, $4 }' "$tmp/log"
}

allocations() {
	same "$(logged a)" "$(events alloc offset bytes)" &&
		same "$UNIT,0;$UNIT,0;$UNIT,0;$((UNIT - 1)),0;$((2 * UNIT - 2)),0;" \
			"$(events alloc size result)"
}

frees() {
	same "$UNIT,$UNIT,0;$UNIT,$((3 * UNIT)),0" "$(events free size offset result | cut -d';' -f1,2)"
}

# move NAME
move() {
	same "$(logged m)" "$(events "$1" offset to)" && same "$UNIT,0;" "$(events "$1" size result)"
}

refusal() {
	same "100,-28;" "$(events refusal size result)"
}

common_fields() {
	[ -s "$tmp/events" ] &&
		! grep -Ev 'arena=0 handle=0x[0-9a-f]+ .* policy=address-ordered .* latency_ns=[1-9][0-9]{0,10}( |$)' "$tmp/events"
}

# The request waited for the owner's answer and for the copy.
latencies_nest() {
	local request asking copying

	request=$(events alloc latency_ns | cut -d';' -f5)
	asking=$(events move_request latency_ns) copying=$(events move latency_ns)
	echo "request $request, asking $asking copying $copying"
	[ "$request" -ge $((${asking%;} + ${copying%;})) ]
}

off_again() {
	same 0 "$(cat "$EVENTS/enable")" && is_whole
}

if ! command -v perf >/dev/null || [ ! -d "${EVENTS%/*}" ]; then
	skip "perf records the tracepoints" "this guest has no perf or no tracing"
	finish
fi
check "perf records the tracepoints" record
check "allocations carry size, offset and result" allocations
check "frees do" frees
check "a move request does, with its destination" move move_request
check "a move does" move move
check "a refusal does" refusal
check "each event has the policy and a latency" common_fields
check "a request's latency covers its move" latencies_nest
check "they are off afterwards" off_again
finish
