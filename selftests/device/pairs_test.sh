#!/bin/sh
# SPDX-License-Identifier: MIT
# shellcheck shell=dash disable=SC2317 # check calls the functions
# Every policy and defragmenter that the device offers gives the log that the native replay gives.
# shellcheck source=selftests/device/lib/tap.sh
. ./tap.sh

ARENA_PAGES=96
DEVICE=/sys/class/misc/buddy_arena0

# Seeded requests that keep the arena nearly full, so that every defragmenter has work.
generate() {
	awk -v "page=$page" -v "room=$ARENA_PAGES" '
		function below(limit) {
			seed = seed * 16807 % 2147483647
			return seed % limit
		}
		BEGIN {
			seed = 2005
			for (id = 0; id < 80; id++) {
				size = 1
				for (order = below(5); order > 0; order--)
					size *= 2
				size -= below(int(size / 4) + 1)
				while (live + size > room * 7 / 8) {
					at = below(count)
					print "f", ids[at]
					live -= sizes[at]
					count--
					ids[at] = ids[count]
					sizes[at] = sizes[count]
				}
				print "a", id, size * page - below(100)
				ids[count + 0] = id
				sizes[count++] = size
				live += size
			}
		}' >"$tmp/mixed.rep"
}

# replay LOG OPTION...: refusals are part of the log, and no failure.
replay() {
	local log="$1"

	shift
	buddyctl replay "$tmp/mixed.rep" --log "$tmp/$log" "$@" || [ $? = 1 ]
}

# native POLICY DEFRAG MOBILITY
native() {
	replay native --policy "$1" --defrag "$2" --mobility "$3" --granule "$page" \
		--arena $((ARENA_PAGES * page))
}

# configure POLICY DEFRAG
configure() {
	echo none >"$DEVICE/defrag" && echo "$1" >"$DEVICE/policy" && echo "$2" >"$DEVICE/defrag"
}

# agree DEFRAG MOBILITY: with the arena configured and the native log made.
agree() {
	local before moves

	before=$(sysfs stats/moved_blocks)
	replay device --device /dev/buddy_arena0 --mobility "$2" && diff "$tmp/native" "$tmp/device" &&
		is_whole || return
	moves=$(grep -c '^m' "$tmp/device")
	same "$moves" $(($(sysfs stats/moved_blocks) - before)) || return
	# A policy that has no defragmenter takes auto for none.
	if [ "$1" = none ] || [ "$2" = pinned ] || [ "$(sysfs defrags)" = "none auto" ]; then
		same 0 "$moves"
	else
		[ "$moves" -gt 0 ]
	fi
}

# pair POLICY DEFRAG MOBILITY
pair() {
	configure "$1" "$2" && native "$@" && agree "$2" "$3"
}

# unsuitable POLICY DEFRAG: the kernel's log names those that suit.
unsuitable() {
	configure "$1" none && ! echo "$2" >"$DEVICE/defrag" && same none "$(sysfs defrag)" &&
		same "for policy $1 choose from: $(sysfs defrags)" \
			"$(dmesg | sed -n "s/.*\"$2\" does not suit; //p" | tail -n 1)"
}

load size=1M && page=$(sysfs granule_bytes) && load size=$((ARENA_PAGES * page)) || exit
generate
pairs=0
for policy in $(sysfs policies); do
	configure "$policy" none || exit
	for defrag in $(sysfs defrags); do
		mobility=ask
		[ "$defrag" != auto ] || mobility=auto
		check "$policy with $defrag, $mobility blocks" pair "$policy" "$defrag" "$mobility"
		pairs=$((pairs + 1))
	done
	case $(sysfs defrags) in
	*greedy*) defrag=window ;;
	*) defrag=greedy ;;
	esac
	check "$policy refuses $defrag and names those that suit" unsuitable "$policy" "$defrag"
done
check "pinned blocks" pair address-ordered greedy pinned
# Four buddy policies with five defragmenters, three exact ones with three, and none and auto.
check "no pair was left out" [ "$pairs" -ge $((4 * 7 + 3 * 5)) ]
finish
