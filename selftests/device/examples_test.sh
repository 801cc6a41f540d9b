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

# The input is many times the ring, and no multiple of it.
passes_a_stream() {
	load size=8M && head -c 200003 /dev/urandom >"$tmp/in" || return
	examples/ring consume >"$tmp/out" &
	examples/ring produce <"$tmp/in" && wait $! && cmp "$tmp/in" "$tmp/out" && is_whole
}

# A producer of an endless input, whose consumer dies, and the other way round.
notices_a_death() {
	load size=8M || return
	examples/ring consume | head -c 100000 >/dev/null &
	! examples/ring produce </dev/zero 2>"$tmp/out" && grep 'consumer has gone' "$tmp/out" && wait || return
	examples/ring produce </dev/zero &
	examples/ring consume 2>"$tmp/out" | { head -c 100000 && kill -KILL $! && cat; } >/dev/null
	wait
	grep 'producer has gone' "$tmp/out" && is_whole
}

# The contract gets the first quarter and the display the third. Half the arena needs it moved.
runs_in_real_time() {
	load size=8M && buddyctl create first 2M && buddyctl create gap 2M && buddyctl remove first &&
		mkfifo "$tmp/lines" || return
	examples/realtime >"$tmp/lines" 2>&1 &
	{
		read -r line && same running "$line" && ! grep 'VmLck:\s*0 ' "/proc/$!/status" &&
			buddyctl remove gap && buddyctl create half 4M && read -r line && read -r line
		kill $!
		cat >"$tmp/out"
	} <"$tmp/lines"
	wait $! && same "the display goes on at offset 2097152" "$line" && ! grep dropped "$tmp/out" &&
		grep -q '^captured [1-9][0-9]* frames; the heap has [1-9]' "$tmp/out" &&
		buddyctl remove half && is_whole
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
check "ring passes a stream between two processes" passes_a_stream
check "each side of the ring notices the other's death" notices_a_death
if [ -x examples/realtime ]; then
	check "realtime captures under a contract, and follows a move over epoll" runs_in_real_time
else
	skip "realtime captures under a contract, and follows a move over epoll" \
		"there is no C++ compiler for this guest"
fi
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
