#!/bin/sh
# SPDX-License-Identifier: MIT
# shellcheck shell=dash disable=SC2317 # check calls the functions
# buddyctl on an arena that lends its memory.
# shellcheck source=selftests/device/lib/tap.sh
. ./tap.sh

load size=4M source=cma lend_after_ms=1 || exit

becomes_lent() {
	for _ in $(seq 18000); do
		[ "$(sysfs lent)" = 0 ] || return 0
		usleep 10000
	done
	same 1 "$(sysfs lent)"
}

looking_leaves_it_lent() {
	local before

	becomes_lent && before=$(sysfs stats/take_backs) && buddyctl status --json >"$tmp/json" &&
		grep '"source": "cma"' "$tmp/json" && grep '"lent": true' "$tmp/json" &&
		buddyctl status | grep '^  lent  *yes' && buddyctl top | grep ^Lent &&
		! buddyctl read absent && same "1 $before" "$(sysfs lent) $(sysfs stats/take_backs)"
}
check "status and top show that it is lent, and leave it so" looking_leaves_it_lent

a_name_keeps_it() {
	buddyctl create frame 1M && printf hi | buddyctl write frame && buddyctl status --json | grep '"lent": false' &&
		same hi "$(buddyctl read frame --length 2)" && buddyctl remove frame && becomes_lent
}
check "a named block takes it back, until it is removed" a_name_keeps_it
finish
