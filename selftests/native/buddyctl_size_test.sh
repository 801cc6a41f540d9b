#!/bin/bash
# SPDX-License-Identifier: MIT
# size, compare and bench.
# shellcheck source=selftests/native/buddyctl.sh
. selftests/native/buddyctl.sh

POLICIES=$("$BUDDYCTL" replay --help | sed -n 's/^Policies: //p' | jq -Rc 'split(", ")')

# bounds EXPECTED OPTION...
bounds() {
	exits 0 size "${@:2}" --json &&
		gives '[.guaranteed_bytes, .bounded_moves_bytes, .unlimited_moves_bytes]' "$1"
}
check "the three bounds" bounds '[4194304,2097152,1048576]' --max-live 1M --max-block 256K
check "M is rounded up to a multiple of n" bounds '[24,18,9]' --max-live 9 --max-block 4 --granule 1
check "n is rounded up to a power of two" bounds '[32,32,16]' --max-live 16 --max-block 3 --granule 1
check "M is at least n" bounds '[8,8,4]' --max-live 3 --max-block 3 --granule 1
check "blocks of one granule need only M" bounds '[8192,16384,8192]' --max-live 5000 --max-block 1

rounding_loss() {
	exits 0 size --sizes 8K,36M,3110400 --max-live 72M --json &&
		gives '.worst_buddy_rounding | [.request_bytes, .rounded_bytes]' '[37748736,67108864]' &&
		gives '.worst_exact_rounding | [.request_bytes, .rounded_bytes]' '[3110400,3112960]' &&
		gives '[.max_block_bytes, .guaranteed_before_rounding_bytes]' '[67108864,1073741824]'
}
check "the worst rounding loss of a list" rounding_loss

check "size needs a load" refuses 'needs a TRACE' size
check "size needs both limits" refuses 'needs a TRACE' size --max-live 1M
check "a limit of 0 is refused" refuses 'above 0' size --max-live 1M --max-block 0
check "a block above the load is refused" refuses 'above --max-live' size --max-live 1M --max-block 2M
check "a trace and limits together are refused" refuses 'either' size t --max-live 1M
check "thousands in a list are refused" refuses 'starts with 0' size --sizes 4,096

doubling_needs_the_bound() {
	exits 0 size traces/doubling.rep --json && cp out sized &&
		gives '[.guaranteed_bytes, (.policies[] | select(.policy == "address-ordered") | .smallest_bytes)]' \
			'[4194304,4194304,1048576]' &&
		gives '[.policies[] | select(.defrag == "none") | .policy]' "$POLICIES" &&
		gives .modprobe '"modprobe buddy_arena size=4M policy=address-ordered defrag=auto"'
}
check "the adversary needs all of the guarantee" doubling_needs_the_bound

smallest_is_an_edge() {
	local policy defrag bytes

	while read -r policy defrag bytes; do
		exits 0 replay traces/doubling.rep --policy "$policy" --defrag "$defrag" --arena "$bytes" &&
			exits 1 replay traces/doubling.rep --policy "$policy" --defrag "$defrag" \
				--arena $((bytes - 4096)) || return
	done < <(jq -r '.policies[] | "\(.policy) \(.defrag) \(.smallest_bytes)"' sized)
}
check "each smallest arena serves, and one granule less does not" smallest_is_an_edge

smallest_is_the_first_that_serves() {
	local size

	awk 'BEGIN {
		for (x = i = 7; i < 200; i++) {
			x = x * 16807 % 2147483647
			print "r", x % 13, 2 ^ (int(x / 13) % 5)
		}
	}' >t
	exits 0 size t --granule 1 --json && cp out sized || return
	size=$(jq .max_live_bytes sized)
	until "$BUDDYCTL" replay t --granule 1 --arena "$size" --policy best-fit --defrag none &>/dev/null; do
		((++size < 1000)) || return
	done
	gives '.policies[] | select(.policy == "best-fit" and .defrag == "none") | [.smallest_bytes, .exhaustive]' \
		"[$size,true]"
}
check "the smallest arena is the first of all sizes that serves" smallest_is_the_first_that_serves

advice_serves_the_trace() {
	local key mobility size policy

	exits 0 size traces/mode-switch.rep --json && cp out sized || return
	for key in modprobe:pinned modprobe_movable:ask modprobe_observed:pinned; do
		mobility=${key#*:}
		read -r _ _ size policy _ < <(jq -r ".${key%:*}" sized)
		exits 0 replay traces/mode-switch.rep --arena "${size#*=}" "--$policy" --mobility "$mobility" || return
	done
}
check "each modprobe line serves the trace" advice_serves_the_trace

compare_agrees_with_replay() {
	local options=(traces/beats-best-fit.rep --arena 4M --defrag none --json)
	local keys='[.refused, .high_water_bytes, .moved_bytes, .searched_most]'

	exits 1 replay "${options[@]}" --policy best-fit && cp out alone &&
		exits 1 compare "${options[@]}" && gives '[.policies[].policy]' "$POLICIES" &&
		gives '[.policies[0].refused, all(.policies[]; .ns_per_op > 0)]' '[0,true]' &&
		gives ".policies[] | select(.policy == \"best-fit\") | $keys" "$(jq -c "$keys" alone)"
}
check "compare has every policy, and agrees with replay" compare_agrees_with_replay

compare_with_one_family() {
	exits 0 compare traces/doubling.rep --defrag slide && said 'does not suit' &&
		grep -q '^tree-first-fit  *slide ' out && ! grep -q ^best-fit out
}
check "compare leaves out what a defragmenter does not suit" compare_with_one_family

bench_has_every_policy() {
	cp traces/doubling.rep $'a "name"\n\xff'
	exits 0 bench $'a "name"\n\xff' traces/beats-knuth.rep --json &&
		gives '.ns_per_op | keys_unsorted' "$(jq -c '["malloc"] + .' <<<"$POLICIES")" &&
		gives '.traces[0].trace == "a \"name\"\n\ufffd"' true &&
		gives '(.traces[0].ns_per_op.malloc * .traces[1].ns_per_op.malloc | sqrt) / .ns_per_op.malloc * 100 | round' 100
}
check "bench has every policy, a geometric mean, and names as text" bench_has_every_policy

bench_times_every_way() {
	local timed='[.heap, .heap_threaded, .heap_no_lock, ., .core_counted | .times_malloc.knuth | type]'

	exits 0 bench traces/doubling.rep --policy knuth --json &&
		gives "$timed | unique" '["number"]' && gives ".traces[0] | $timed | unique" '["number"]' &&
		gives '.heap_threaded.ns_per_op.knuth > 0' true &&
		exits 0 bench traces/doubling.rep --policy knuth --granule 8 --json && said 'only the core' &&
		gives "$timed" '["null","null","null","number","number"]'
}
check "bench times the public calls and the core, and a heap only where there can be one" \
	bench_times_every_way

bench_times_pointers() {
	local timed='[.heap_by_pointer, .heap_by_pointer_threaded | .times_malloc[] | type]'

	exits 0 bench traces/doubling.rep --policy knuth --json && gives "$timed" '["number","number"]' &&
		exits 0 bench traces/doubling.rep --policy segregated --json && gives "$timed" '["null","null"]'
}
check "bench times a heap by pointer under the policies that it takes" bench_times_pointers

bench_without_malloc() {
	echo "a 0 $((1 << 50))" >t
	ASAN_OPTIONS+=:allocator_may_return_null=1 exits 0 bench t --granule 1G --policy knuth &&
		said 'malloc cannot be timed' && same "malloc$(printf ' -%.0s' {1..14})" "$(grep ^malloc out | tr -s ' ')"
}
check "bench shows no figure for what it cannot time" bench_without_malloc
plan
