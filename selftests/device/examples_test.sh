#!/bin/sh
# SPDX-License-Identifier: MIT
# The library's examples do what they say.
# shellcheck disable=SC2317 # the cases are called through check
# shellcheck source=selftests/device/lib/tap.sh
. ./tap.sh

# run STATUS EXAMPLE [ARGUMENT]: on a fresh arena, with its output in $tmp/out.
run() {
	load size=8M || return
	"examples/$2" ${3:+"$3"} >"$tmp/out" 2>&1
	status=$?
	cat "$tmp/out"
	same "$1" "$status" && is_whole
}

follows_a_move() {
	run 0 follow_move && same 1 "$(sysfs stats/moved_blocks)" &&
		grep -q '^asked to move$' "$tmp/out" &&
		grep -q '^now at offset 6291456$' "$tmp/out" &&
		grep -q 'still reads "written at offset 0"$' "$tmp/out"
}

carves_descriptors() {
	run 0 descriptors && same 1 "$(sysfs stats/served)" &&
		same 16 "$(tr ' ' '\n' <"$tmp/out" | sort -u | grep -c '^0x.*[08]0$')"
}

keeps_a_contract() {
	run 0 contract && same 0 "$(sysfs stats/moved_blocks)" &&
		grep -q 'has left 0 bytes free' "$tmp/out" &&
		grep -q '^100 requests' "$tmp/out" &&
		grep -q "outside the client's contract" "$tmp/out"
}

leaves_a_named_block() {
	load size=8M && same "run 1" "$(examples/named)" && same "run 2" "$(examples/named)" &&
		same "run 3, the last" "$(examples/named)" && is_whole
}

says_what_is_missing() {
	run 1 follow_move /dev/buddy_arena7 && grep -q 'is the module loaded' "$tmp/out"
}

dma_follows_a_move() {
	run 0 edu_driver && same 1 "$(sysfs stats/moved_blocks)" || return
	moved_to=$(sed -n 's/^moved to //p' "$tmp/out")
	same 2 "$(sed -n 's/.*intact, by DMA at //p' "$tmp/out" | sort -u | wc -l)" &&
		same "$moved_to" "$(sed -n '$s/.*intact, by DMA at //p' "$tmp/out")"
}

dma_fails_at_the_old_address() {
	run 1 edu_driver --keep-old-address && grep -q '^round 1: intact' "$tmp/out" &&
		grep -q '^moved to' "$tmp/out" && grep -q 'came back wrong' "$tmp/out"
}

dma_by_binding() {
	# Elsewhere the kernel learns a device's addresses when it gets a driver, and edu has none.
	if [ "$(uname -m)" != x86_64 ]; then
		run 2 edu_driver --bind && grep -q uio_pci_generic "$tmp/out"
		return
	fi
	run 0 edu_driver --bind && same 1 "$(sysfs stats/moved_blocks)" &&
		grep -q 'while it is bound.*could not be moved' "$tmp/out" &&
		same 2 "$(sed -n 's/.*intact, by DMA at //p' "$tmp/out" | sort -u | wc -l)"
}

check "follow_move keeps its pointer and its text through a move" follows_a_move
check "descriptors starts each descriptor and buffer on a cache line of its own" carves_descriptors
check "contract is served while another client has the rest" keeps_a_contract
check "named counts its runs in a block that outlives it" leaves_a_named_block
check "an example says when there is no device" says_what_is_missing
if grep -qsx 0x11e8 /sys/bus/pci/devices/*/device; then
	check "edu does DMA before and after a move" dma_follows_a_move
	check "edu fails if the address is not updated" dma_fails_at_the_old_address
	check "edu does DMA by a binding, or says what it lacks" dma_by_binding
else
	skip "edu does DMA before and after a move" "the guest has no edu device"
	skip "edu fails if the address is not updated" "the guest has no edu device"
	skip "edu does DMA by a binding, or says what it lacks" "the guest has no edu device"
fi
finish
