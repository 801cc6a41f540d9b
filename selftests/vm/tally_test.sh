#!/bin/bash
# SPDX-License-Identifier: MIT
# The test runner must never take a broken program for a passing one.
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh

# counts 'PASSED FAILED SKIPPED' OUTPUT [LAST_COMMAND]
counts() {
	printf '#!/bin/sh\nprintf "%s"\n%s\n' "$2" "${3-}" >"$tmp/program"
	chmod +x "$tmp/program"
	TEST_TIMEOUT=${limit:-600} selftests/run-programs "$tmp/program" |
		awk -v "totals=$tmp/totals" -f selftests/tally.awk >"$tmp/tally.err"
	[[ $(<"$tmp/totals") == "$1" ]]
}

cut_short() {
	printf '#### begin x\n1..1\nok 1\n' |
		awk -v "totals=$tmp/totals" -f selftests/tally.awk >"$tmp/tally.err"
	[[ $(<"$tmp/totals") == '1 1 0' ]]
}

check "each kind of result is counted" counts '1 1 1' '1..3\nok 1 a\nnot ok 2 b\nok 3 c # SKIP why\n' 'exit 1'
check "the plan may come last" counts '2 0 0' 'ok 1\nok 2\n1..2'
check "a missing plan fails" counts '1 1 0' 'ok 1\n'
check "a short run fails" counts '1 1 0' '1..2\nok 1\n'
check "an empty plan fails" counts '0 1 0' '1..0\n'
check "a skipped program is not a pass" counts '0 0 1' '1..0 # SKIP why\n' 'exit 4'
check "a crash after the last result fails" counts '1 1 0' '1..1\nok 1\n' 'kill -SEGV $$'
check "bailing out fails" counts '1 1 0' '1..1\nok 1\nBail out! why\n'
check "KTAP counts cases, not suites" counts '3 0 0' \
	'1..1\n    1..2\n    ok 1 a\n        ok 1 p\n        ok 2 q\n    ok 2 b\nok 1 suite\n'
check "a failed KTAP case counts once" counts '1 1 0' '1..1\n    1..2\n    ok 1\n    not ok 2\nnot ok 1\n'
check "a failed KTAP suite counts" counts '1 1 0' '1..1\n    1..1\n    ok 1\nnot ok 1\n'
check "a short KTAP suite fails" counts '1 1 0' '1..1\n    1..2\n    ok 1\nok 1\n'
check "output that stops in a program fails" cut_short
limit=1
check "a program that hangs fails" counts '0 1 0' '' 'exec sleep 600'
plan
