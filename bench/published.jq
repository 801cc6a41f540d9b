# SPDX-License-Identifier: MIT
# How bench/published writes its cells.
def commas: round | tostring | [scan("\\d{1,3}(?=(?:\\d{3})*$)")] | join(",");

def places($n):
	(pow(10; $n)) as $scale | (. * $scale | round) as $scaled
	| "\($scaled / $scale | floor | commas).\($scaled % $scale + $scale | tostring | .[1:])";

def percent: "\(. * 100 | round)%";

def by_policy: .policies | map({key: .policy, value: .}) | from_entries;

def against(cell): map(cell) | join(" against ");

def refusals: if .refused > 0 then "; \(.refused | commas) refused" else "" end;

def moved:
	(if .moved_blocks == 0 then "none"
	else "\(.moved_bytes | commas) (\(.moved_blocks | commas))" end) + refusals;

def moved_in_peaks:
	(if .moved_blocks == 0 then "none"
	else .moved_bytes / .arena_bytes | if . < 0.0005 then "< 0.001" else places(3) end end)
	+ refusals;

# From the replays under an exact policy, address-ordered, double-buddy and simple-segregated.
def rounding:
	.[0] as $exact
	| (.[1:3] | map(1 - $exact.granted_bytes / .granted_bytes)) as $losses
	| ($losses[] | percent), ($losses[1] / $losses[0] | places(2)),
		(.[1:][] | (.high_water_bytes / $exact.peak_live_bytes | places(2)) + refusals);
