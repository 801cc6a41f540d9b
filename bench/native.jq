# SPDX-License-Identifier: MIT
# Makes the native table from three runs of `buddyctl bench --json`: under glibc,
# mimalloc and jemalloc. address-ordered is timed in each, so it relates the three.

def fixed: . * 100 | round | "\(. / 100 | floor).\(. % 100 + 100 | tostring | .[1:])";

# A ratio for each trace, and then for their geometric mean.
def ratios(f): [.traces[], . | f];

def row($calls; $name; $ratios; $limit):
	[$calls, $name, ($ratios[] | fixed)] +
	if $limit then ["at most \($limit)", if $ratios[-1] <= $limit then "yes" else "**no**" end]
	else ["", ""] end;

def policy_row($calls; way; $policy; $limit):
	row($calls; "`\($policy)`"; ratios(way.times_malloc[$policy]); $limit);

.[0] as $glibc
| "address-ordered" as $default
| ($glibc | ratios(.heap.times_malloc[$default])) as $yardstick
| ($buddies | split(" ") | min_by($glibc.heap_no_lock.times_malloc[.] // infinite)) as $fastest
| ($buddies | split(" ") | min_by($glibc.heap_by_pointer.times_malloc[.] // infinite)) as $fastest_by_pointer
| ["Calls", "Allocator", ($glibc.traces[].trace | sub(".*/"; "")), "Geometric mean", "Target", "Met"] as $head
| $head, ($head | map("---")),
	($glibc
		| (($buddies | split(" ")[]) as $policy
			| policy_row("heap by pointer"; .heap_by_pointer; $policy;
				if $policy == $fastest_by_pointer then 0.7 elif $policy == $default then 1.0 else null end)),
		policy_row("heap by pointer, with a second thread"; .heap_by_pointer_threaded; $default; 1.5),
		policy_row("heap, by default"; .heap; $default; 1.7),
		policy_row("heap, with a second thread"; .heap_threaded; $default; null),
		policy_row("heap, no lock or defragmenter"; .heap_no_lock; $default; 1.3),
		((.times_malloc | keys_unsorted[] | select(. != $default)) as $policy
			| policy_row("heap, no lock or defragmenter"; .heap_no_lock; $policy;
				if $policy == $fastest then 1.0 else null end)),
		(($default, $fastest) as $policy
			| policy_row("core, with counters"; .core_counted; $policy; null),
			policy_row("core alone"; .; $policy; null))),
	(["mimalloc", .[1]], ["jemalloc", .[2]]
		| row("`malloc`"; .[0]; [(.[1] | ratios(1 / .heap.times_malloc[$default])), $yardstick]
			| transpose | map(.[0] * .[1]); null))
| "| \(join(" | ")) |"
