# SPDX-License-Identifier: MIT
# Makes the native table from three runs of `buddyctl bench --json`: under glibc,
# mimalloc and jemalloc. address-ordered is timed in each, so it relates the three.

def fixed: . * 100 | round | "\(. / 100 | floor).\(. % 100 + 100 | tostring | .[1:])";

# A ratio for each trace, and then for their geometric mean.
def ratios(f): [.traces[], . | .ns_per_op | f];

def row($name; $ratios; $limit):
	[$name, ($ratios[] | fixed)] +
	if $limit then ["at most \($limit)", if $ratios[-1] <= $limit then "yes" else "**no**" end]
	else ["", ""] end;

.[0] as $glibc
| ($glibc | ratios(.["address-ordered"] / .malloc)) as $yardstick
| ($buddies | split(" ") | min_by($glibc.ns_per_op[.] // infinite)) as $fastest
| ["Allocator", ($glibc.traces[].trace | sub(".*/"; "")), "Geometric mean", "Target", "Met"] as $head
| $head, ($head | map("---")),
	row("`address-ordered`"; $yardstick; 1.1),
	row("`\($fastest)`, the fastest buddy policy"; $glibc | ratios(.[$fastest] / .malloc); 0.7),
	($glibc.times_malloc | keys_unsorted[] | select(. != "address-ordered" and . != $fastest)
		| . as $name | row("`\($name)`"; $glibc | ratios(.[$name] / .malloc); null)),
	(["mimalloc", .[1]], ["jemalloc", .[2]]
		| row(.[0]; [(.[1] | ratios(.malloc / .["address-ordered"])), $yardstick]
			| transpose | map(.[0] * .[1]); null))
| "| \(join(" | ")) |"
