#!/bin/sh
# SPDX-License-Identifier: MIT
# shellcheck shell=dash disable=SC2317 # check calls the functions
# The guide's arena from CMA, on a board with 6 GiB, under the camera trace.
# shellcheck source=selftests/device/lib/tap.sh
. ./tap.sh

follow() {
	sed 's/sudo //' "guide/$1" | sh -e
}

cma_free_bytes() {
	awk '/^CmaFree/ { print $2 * 1024 }' /proc/meminfo
}

play() {
	./attached /dev/buddy_arena0 /dev/dri/card0 mode-switch.rep
}

loads_from_cma() {
	follow load-cma && same camera "$(sysfs name)" &&
		[ $((unused - $(cma_free_bytes))) -ge "$(sysfs arena_bytes)" ]
}

holds_the_trace() {
	same "served $(grep -c ^a traces/mode-switch.rep)" "$(play)" &&
		same 0 "$(sysfs stats/moved_blocks)"
}

# This arena holds the trace if blocks can move, so it shows that the buffers above could not.
a_smaller_arena_refuses() {
	load size=160M policy=tree-first-fit && play | grep '^refused'
}

same_arena_at_boot() {
	same "$(sed 's/^sudo modprobe/options/' guide/load-cma)" "$(cat /etc/modprobe.d/buddy-arena.conf)"
}

modprobe vgem
mkdir -p /etc/modprobe.d /etc/modules-load.d
unused=$(cma_free_bytes)

check "the guide's first command takes the arena from CMA" loads_from_cma
check "it holds the camera trace with every buffer attached" holds_the_trace
check "it is never lent, since it might not come back" same 0 "$(sysfs lend_after_ms)"
check "160M without high_below does not hold the trace" a_smaller_arena_refuses
follow at-boot >/dev/null
check "the guide loads the same arena at boot" same_arena_at_boot
finish
