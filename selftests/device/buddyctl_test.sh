#!/bin/sh
# SPDX-License-Identifier: MIT
# shellcheck shell=dash disable=SC2317 # check calls the functions
# buddyctl against the real device.
# shellcheck source=selftests/device/lib/tap.sh
. ./tap.sh

DEVICE=/dev/buddy_arena0
TRACING=/sys/kernel/tracing
load size=6M policy=best-fit defrag=none || exit
PAGE=$(sysfs granule_bytes)
ARENA=$((96 * PAGE))
load size=$ARENA policy=best-fit defrag=none || exit

# More is live at times than the arena holds, so there are both moves and refusals.
awk -v page="$PAGE" 'BEGIN {
	split("1 2 4 8 16", pages)
	for (x = i = 1; i <= 300; i++) {
		x = x * 16807 % 2147483647; id = x % 41
		if (id in live && x % 3) { print "f", id; delete live[id] }
		else { print (id in live ? "r" : "a"), id, 1 + int(x / 41) % (page * pages[1 + x % 5]); live[id] = 1 }
	}
}' >"$tmp/trace"

on_device() {
	buddyctl replay "$tmp/trace" --device "$DEVICE" "$@"
}

settings() {
	echo "$(sysfs policy) $(sysfs defrag) $(sysfs high_below_bytes) $(sysfs over_allocation_bytes)"
}

logs_are_the_same() {
	buddyctl replay "$tmp/trace" --arena "$ARENA" --granule "$PAGE" --log "$tmp/native" "$@"
	same 1 $? || return
	on_device --log "$tmp/device" "$@"
	same 1 $? && cmp "$tmp/native" "$tmp/device" && same "best-fit none 0 0" "$(settings)"
}

logs_are_the_same_with_moves() {
	logs_are_the_same "$@" && grep -q ^m "$tmp/device"
}

for policy in $(sysfs policies); do
	test=logs_are_the_same_with_moves
	[ "$policy" != double-buddy ] || test=logs_are_the_same
	check "$policy: the log is the native one" $test --policy "$policy" --defrag auto
done
for defrag in greedy random pairwise left-first right-first; do
	check "$defrag: the log is the native one" \
		logs_are_the_same_with_moves --policy knuth --defrag $defrag --mobility auto
done
for defrag in slide scavenge window; do
	check "$defrag: the log is the native one" logs_are_the_same_with_moves --policy tree-first-fit \
		--defrag $defrag --high-below $((PAGE + 1)) --over-allocation "$PAGE"
done
check "pinned: the log is the native one" logs_are_the_same --policy best-fit --defrag auto --mobility pinned

# has KEY VALUE: in the JSON that is in $tmp/json
has() {
	grep -q "\"$1\": $2,\?\$" "$tmp/json" || same "$1: $2" "$(grep "\"$1\"" "$tmp/json")"
}

own_settings_are_used() {
	on_device --json >"$tmp/json"
	has policy '"best-fit"' && has defrag '"none"' && has arena_bytes "$ARENA" && has moved_blocks 0
}
check "without options, the arena's own settings are used" own_settings_are_used

counters_are_the_native_ones() {
	on_device --defrag auto --json | grep -v metadata >"$tmp/device"
	buddyctl replay "$tmp/trace" --policy best-fit --arena "$ARENA" --granule "$PAGE" --json |
		grep -v metadata | diff - "$tmp/device" && grep -q '"moved_blocks": [1-9]' "$tmp/device"
}
check "the figures are the native ones" counters_are_the_native_ones

# refuses WORDS OPTION...
refuses() {
	local words="$1"

	shift
	on_device "$@" 2>"$tmp/errors"
	same 2 $? && grep -F -- "$words" "$tmp/errors" && same "best-fit none 0 0" "$(settings)"
}
check "an --arena that disagrees" refuses "has $ARENA bytes" --arena 1G
check "a --granule that disagrees" refuses "has granules of $PAGE" --granule 16
check "a policy with no time bound" refuses "does not offer it" --policy list-first-fit
check "settings come back after an error" refuses "cannot write" --policy knuth --log /dev/full

signal_restores_settings() {
	local pid

	awk 'BEGIN { print "a 1 1"; for (i = 0; i < 20000; i++) print "r 0 65536" }' >"$tmp/long"
	buddyctl replay "$tmp/long" --device "$DEVICE" --policy knuth --log "$tmp/unfinished" &
	pid=$!
	while kill -0 "$pid" && [ "$(sysfs blocks)" = 0 ]; do usleep 10000; done
	kill -STOP "$pid"
	buddyctl status --json >"$tmp/json"
	refuses "in use" --policy address-ordered >/dev/null
	grep -q "in use" "$tmp/errors"
	local refused=$?
	kill "$pid"
	kill -CONT "$pid"
	wait "$pid"
	same 143 $? && same 0 "$refused" && has policy '"knuth"' && has pid "$pid" &&
		same "best-fit none 0 0" "$(settings)" && [ ! -e "$tmp/unfinished" ] && is_whole
}
check "status shows a running replay, and a signal restores the settings" signal_restores_settings

status_agrees_with_sysfs() {
	on_device >/dev/null
	buddyctl status "$DEVICE" --json >"$tmp/json" && has free_bytes "$ARENA" &&
		has refused "$(sysfs stats/refused)" && buddyctl status | grep 'policy  *best-fit'
}
check "status agrees with sysfs" status_agrees_with_sysfs

events_replay_alike() {
	echo 1 >"$TRACING"/events/buddy_arena/enable
	on_device --defrag auto --log "$tmp/device"
	echo 0 >"$TRACING"/events/buddy_arena/enable
	buddyctl replay - --policy best-fit --arena "$ARENA" --granule "$PAGE" --with-failed \
		--log "$tmp/native" <"$TRACING"/trace
	# Ids differ, and the capture has the frees of what the trace left live.
	grep -v ^f "$tmp/device" | cut -d' ' -f1,3- >"$tmp/expected"
	grep -v ^f "$tmp/native" | cut -d' ' -f1,3- | diff "$tmp/expected" - && grep -q ^m "$tmp/expected"
}
if [ -d $TRACING/events ]; then
	check "a capture of a replay replays alike" events_replay_alike
else
	skip "a capture of a replay replays alike" "no tracefs"
fi

more_blocks_than_mappings() {
	local limit=/proc/sys/vm/max_map_count old status

	load size=$((256 * PAGE)) || return
	awk -v page="$PAGE" 'BEGIN { for (i = 0; i < 256; i++) print "a", i, 1
		for (i = 0; i < 256; i += 2) print "f", i; print "a 0", 64 * page }' >"$tmp/trace"
	old=$(cat "$limit")
	echo 128 >"$limit"
	on_device --json >"$tmp/json"
	status=$?
	echo "$old" >"$limit"
	same 0 "$status" && has moved_blocks 32
}
check "more blocks than vm.max_map_count" more_blocks_than_mappings

recommendation_loads() {
	# shellcheck disable=SC2046 # the parameters are words
	load $(buddyctl size "$@" | sed -n '2s/ *modprobe buddy_arena//p') && same tree-first-fit "$(sysfs policy)" &&
		[ "$(sysfs high_below_bytes)" != 0 ]
}
check "the line that size recommends loads" \
	recommendation_loads --mode 3x3110400 --also 3x100001 --page-size "$PAGE"
finish
