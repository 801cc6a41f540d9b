# SPDX-License-Identifier: MIT
# Sums gcov's reports. A header's lines come once for each file that uses them.
def share($hit; $all): "\($hit) of \($all) (\($hit * 1000 / $all | floor / 10)%)";

[.[].files[] | .file as $file | select($file | startswith("module/core/")) | .lines[]
	| {place: [$file, .line_number], count, branches: [.branches[].count]}]
| group_by(.place)
| map({place: (.[0].place | "\(.[0]):\(.[1])"), count: (map(.count) | add),
	branches: (map(.branches) | transpose | map(add))})
| (map(select(.count > 0)) | length) as $lines
| [.[].branches[]] as $all
| ($all | map(select(. > 0)) | length) as $branches
| (.[] | if .count == 0 then "\(.place): never run"
	elif any(.branches[]; . == 0) then "\(.place): a branch is never taken"
	else empty end),
"lines: \(share($lines; length))",
"branches: \(share($branches; $all | length))",
if $lines < length or $branches * 100 < 95 * ($all | length)
then "coverage: the core needs every line and 95% of its branches\n" | halt_error(1)
else empty end
