#!/bin/sh
# SPDX-License-Identifier: MIT
# shellcheck shell=dash disable=SC2317,SC2016 # check calls the functions; inner shells expand
# buddyctl record and buddyctl latency.
# shellcheck source=selftests/device/lib/tap.sh
. ./tap.sh

UNIT=65536 # any page size divides this
TRACING=/sys/kernel/tracing
REPLAY="buddyctl replay $tmp/short.rep --device /dev/buddy_arena0"

if [ ! -d $TRACING/instances ]; then
	skip "record and latency" "this guest has no tracing"
	finish
fi
load size=$((4 * UNIT)),$((4 * UNIT)) || exit
cd "$tmp" || exit

# Request 4 moves a block, and 5 finds the arena full. That makes 13 events.
printf '%s\n' "a 0 $UNIT" "a 1 $UNIT" "a 2 $UNIT" "a 3 $((UNIT - 1))" "f 1" "f 3" \
	"a 4 $((2 * UNIT - 2))" "a 5 100" "f 2" "f 0" "f 4" >short.rep

tidy() {
	same "" "$(ls $TRACING/instances)"
}

said() {
	grep -F -- "$1" errors || same "$1" "$(cat errors)"
}

# replays_alike FILE
replays_alike() {
	buddyctl replay "$1" --arena $((4 * UNIT)) --granule "$(sysfs granule_bytes)" --with-failed \
		--log again.log
	same 1 $? && diff first.log again.log
}

round_trip() {
	buddyctl record --output events -- sh -c "$REPLAY --log first.log" 2>errors
	same 1 $? && said "recorded 13 events" && grep ^m first.log && replays_alike events && tidy
}
check "a recording replays to the same log, and the command's status is passed on" round_trip

# A task is named after the file that it runs.
only_its_own() {
	local name='#
[LOST 9 EVENTS]' status

	ln -s "$(command -v buddyctl)" "$name"
	echo 1 >$TRACING/options/latency-format
	buddyctl record --buffer 64K --device /dev/buddy_arena1 -- sh -c \
		"cat $TRACING/events/buddy_arena/enable >shared; $REPLAY; \"./\$0\" ${REPLAY#* } --device /dev/buddy_arena1" \
		"$name" >events 2>errors
	status=$?
	echo 0 >$TRACING/options/latency-format
	same 1 $status && same 0 "$(cat shared)" && said "Peak live" && same 13 "$(wc -l <events)" &&
		same 13 "$(grep -c ' arena=1 ' events)" && ! grep -F '[LOST' events && replays_alike events
}
check "standard output gets one arena's events alone, whatever a task's name or the options" only_its_own

# start ARGUMENT...: buddyctl in the background as $pid, once it is tracing.
start() {
	: >errors
	buddyctl "$@" --buffer 16K 2>errors &
	pid=$!
	until grep -q following errors; do
		kill -0 $pid || return
		usleep 50000
	done
}

signal_ends_it() {
	start record --output signalled || return
	$REPLAY
	kill -TERM $pid
	wait $pid && replays_alike signalled && tidy
}
check "a signal ends a recording and keeps it" signal_ends_it

signal_reaches_command() {
	buddyctl record --buffer 4K -- sh -c 'kill -HUP $PPID; exec sleep 1000'
	same 129 $? && tidy
}
check "a signal is passed on to the command" signal_reaches_command

orphan_is_removed() {
	start record || return
	kill -KILL $pid
	wait $pid
	[ -d $TRACING/instances/buddyctl.$pid ] && mkdir $TRACING/instances/buddyctl.1 &&
		same "No events." "$(buddyctl latency --buffer 4K --seconds 0.01)" &&
		rmdir $TRACING/instances/buddyctl.1 && tidy
}
check "the next run removes what SIGKILL left, and no live process's instance" orphan_is_removed

# The recorder is stopped while 1,600 events pass through its two or three pages for each CPU.
losses_are_counted() {
	local lost

	awk 'BEGIN { for (i = 0; i < 800; i++) print "a 0 1\nf 0" }' >long.rep
	buddyctl record --buffer 4K --output events -- sh -c \
		'kill -STOP $PPID; buddyctl replay long.rep --device /dev/buddy_arena0; kill -CONT $PPID' \
		2>errors || return
	lost=$((1600 - $(grep -c buddy_arena_ events)))
	said "lost $lost of 1600 events" && buddyctl replay events --json | grep "\"lost_events\": $lost,\?\$"
}
check "lost events are counted, and whoever replays the file is told" losses_are_counted

# figure KIND KEY: from the JSON in the file json
figure() {
	awk -v "kind=\"$1\":" -v "key=\"$2\":" '$1 == kind { on = 1 } on && $1 == key { print $2 + 0; exit }' json
}

latency_json() {
	local kind counts=

	buddyctl latency --buffer 64K --json -- sh -c "$REPLAY" >json
	same 1 $? && same "{" "$(head -n 1 json)" || return
	for kind in alloc refusal free move_request move; do
		counts="$counts $(figure $kind count)"
	done
	cat json
	# The slowest request waited for the owner's answer and for the copy.
	same " 5 1 5 1 1" "$counts" && [ "$(figure move p50_ns)" -gt 0 ] &&
		[ "$(figure alloc p50_ns)" -lt "$(figure alloc p99_ns)" ] &&
		[ "$(figure alloc max_ns)" -ge $(($(figure move max_ns) + $(figure move_request max_ns))) ]
}
check "latency --json has each kind of event" latency_json

latency_text() {
	local time='[0-9.]+ [num]?s'

	buddyctl latency --buffer 64K -- sh -c "$REPLAY >/dev/null" >text
	grep -E "^alloc: 5 events, p50 $time, p99 $time, max $time\$" text &&
		same 13 "$(awk '$1 == "up" { sum += $5 } END { print sum }' text)"
}
check "latency's histograms hold every event" latency_text

# fails WORDS ARGUMENT...
fails() {
	local words="$1"

	shift
	buddyctl "$@" 2>errors
	same 2 $? && said "$words" && tidy
}

failure_keeps_old_file() {
	echo old >events
	fails "cannot run ./absent" record --buffer 4K --output events -- ./absent &&
		same old "$(cat events)"
}
check "a command that cannot run leaves the old file" failure_keeps_old_file
check "a full disk is an error" fails "No space left" record --buffer 64K --output /dev/full -- sh -c "$REPLAY"

without_tracefs() {
	unshare -m sh -c "umount $TRACING; umount -l /sys/kernel/debug; buddyctl latency -- true" 2>errors
	same 2 $? && said "mount -t tracefs"
}
check "without tracefs it says how to mount it" without_tracefs
cd / && finish
