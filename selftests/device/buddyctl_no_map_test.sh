#!/bin/sh
# SPDX-License-Identifier: MIT
# shellcheck shell=dash disable=SC2317 # check calls the functions
# Named blocks in memory that the kernel does not map.
# shellcheck source=selftests/device/lib/tap.sh
. ./tap.sh

# shellcheck disable=SC2119 # the device tree describes the arena
load || exit

round_trip() {
	seq 30000 >"$tmp/numbers" && echo 'frame 200001 arena=fabric' | buddyctl create --from - &&
		buddyctl status --json >"$tmp/json" && grep '"source": "no-map"' "$tmp/json" &&
		grep "\"phys\": $((0x64000000))," "$tmp/json" && buddyctl write frame --offset 3 <"$tmp/numbers" &&
		buddyctl read frame --offset 3 --length "$(wc -c <"$tmp/numbers")" | cmp - "$tmp/numbers" &&
		buddyctl remove frame && is_whole
}
check "a block is written and read at odd offsets" round_trip
finish
