# SPDX-License-Identifier: MIT
# Judges the framed TAP or KTAP of run-programs. Prints a line for each program,
# and all that a failing one said. Writes "PASSED FAILED SKIPPED" to the file
# named by totals. In nested KTAP only the innermost results count.
# If expected names a file like expected-skips, a skip that it does not list fails.

# Whether a name is one of those in a list such as "6.1|arm*".
function is_among(name, list) {
	gsub(/\./, "[.]", list)
	gsub(/\*/, ".*", list)
	return name ~ "^(" list ")$"
}

BEGIN {
	while (expected != "" && (getline line <expected) > 0) {
		if (line ~ /^(#|$)/ || split(line, fields, /\t+/) != 3 || !is_among(suite, fields[1]))
			continue
		skips_of[++nr_skips] = fields[2]
		reason_of[nr_skips] = fields[3]
	}
}

function is_expected(text,    i, name) {
	name = program
	sub(/_test(\.sh)?$/, "", name)
	for (i = 1; i <= nr_skips; i++)
		if (is_among(name, skips_of[i]) && index(text, reason_of[i]))
			return 1
	return expected == ""
}

function begin_program(name) {
	check_finished()
	program = name
	output = notes = ""
	passed = failed = skipped = last_depth = 0
	split("", planned)
	split("", seen)
}

function fault(reason) {
	failed++
	notes = notes "    failed: " reason "\n"
}

function check_plan(depth) {
	if (depth in planned && planned[depth] != seen[depth] + 0)
		fault("planned " planned[depth] " tests and reported " seen[depth] + 0)
	delete planned[depth]
	delete seen[depth]
}

function end_program(status, seconds) {
	if (!(0 in planned))
		fault("no TAP plan")
	check_plan(0)
	# 4 is kselftest's status for a program that skipped everything.
	if (status != 0 && !failed && !(status == 4 && skipped))
		fault("exit status " status)
	if (!passed && !failed && !skipped)
		fault("no tests")
	if (failed || verbose)
		printf "%s", output
	printf "%-4s %s %s: %d passed, %d failed%s (%d s)\n%s", failed ? "FAIL" : "ok", suite,
	       program, passed, failed, skipped ? ", " skipped " skipped" : "", seconds, notes
	fflush()
	all_passed += passed
	all_failed += failed
	all_skipped += skipped
	program = ""
}

function check_finished() {
	if (program == "")
		return
	fault("did not finish")
	end_program(0, 0)
}

function skip(text) {
	if (!is_expected(text)) {
		fault(text " (" expected " does not list this skip)")
		return
	}
	skipped++
	notes = notes "    skipped: " text "\n"
}

function result(depth, text,    name, is_parent) {
	is_parent = last_depth > depth
	check_plan(depth + 4)
	seen[depth]++
	last_depth = depth
	name = text
	sub(/^(not )?ok [0-9]* *(- )?/, "", name)
	if (text ~ /^not ok/) {
		if (!is_parent || !failed)
			fault(name)
	} else if (!is_parent) {
		if (toupper(text) ~ /# *(SKIP|XFAIL|TODO)/)
			skip(name)
		else
			passed++
	}
}

/^#### begin / { begin_program($3); next }
/^#### end / { end_program($3, $4); next }
program == "" { print; next }

{
	output = output $0 "\n"
	text = $0
	sub(/^ +/, "", text)
	depth = length($0) - length(text)
}

text ~ /^1\.\.[0-9]+( |$)/ {
	planned[depth] = substr(text, 4) + 0
	if (!planned[depth] && toupper(text) ~ /# *SKIP/)
		skip(text)
}
text ~ /^(not )?ok( |$)/ { result(depth, text) }
text ~ /^Bail out!/ { fault(text) }

END {
	check_finished()
	print all_passed + 0, all_failed + 0, all_skipped + 0 >totals
}
