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
		awk -v "totals=$tmp/totals" -v "suite=${suite-}" -v "expected=${list-}" \
			-f selftests/tally.awk >"$tmp/tally.err"
	[[ $(<"$tmp/totals") == "$1" ]]
}

# cut_short MORE_OUTPUT 'PASSED FAILED SKIPPED'
cut_short() {
	printf '#### begin x\n1..1\nok 1\n%b' "$1" |
		awk -v "totals=$tmp/totals" -f selftests/tally.awk >"$tmp/tally.err"
	[[ $(<"$tmp/totals") == "$2" ]]
}

check "each kind of result is counted" counts '1 1 1' '1..3\nok 1 a\nnot ok 2 b\nok 3 c # SKIP why\n' 'exit 1'
check "the plan may come last" counts '2 0 0' 'ok 1\nok 2\n1..2'
check "a missing plan fails" counts '1 1 0' 'ok 1\n'
check "a short run fails" counts '1 1 0' '1..2\nok 1\n'
check "an empty plan fails" counts '0 1 0' '1..0\n'
check "a skipped program is not a pass" counts '0 0 1' '1..0 # SKIP why\n' 'exit 4'
printf '6.1|arm*\tprogram\tno vgem\n6.12\tanother\tno vgem\n' >"$tmp/list"
list=$tmp/list
suite=arm64 check "a listed skip is a skip" counts '0 0 1' '1..1\nok 1 # SKIP it has no vgem\n'
suite=6.1 check "a skip for another reason fails" counts '0 1 0' '1..1\nok 1 # SKIP no memory\n'
suite=6.12 check "so does one that is listed for others" counts '0 1 0' '1..1\nok 1 # SKIP no vgem\n'
suite=6.12 check "so does an unlisted skip of a whole program" counts '0 1 0' '1..0 # SKIP why\n' 'exit 4'
list=
check "a crash after the last result fails" counts '1 1 0' '1..1\nok 1\n' 'kill -SEGV $$'
check "bailing out fails" counts '1 1 0' '1..1\nok 1\nBail out! why\n'
check "KTAP counts cases, not suites" counts '3 0 0' \
	'1..1\n    1..2\n    ok 1 a\n        ok 1 p\n        ok 2 q\n    ok 2 b\nok 1 suite\n'
check "a failed KTAP case counts once" counts '1 1 0' '1..1\n    1..2\n    ok 1\n    not ok 2\nnot ok 1\n'
check "a failed KTAP suite counts" counts '1 1 0' '1..1\n    1..1\n    ok 1\nnot ok 1\n'
check "a short KTAP suite fails" counts '1 1 0' '1..1\n    1..2\n    ok 1\nok 1\n'
check "output that stops in a program fails" cut_short '' '1 1 0'
check "and so it does if another program follows" cut_short '#### begin y\n1..1\nok 1\n#### end 0 0\n' '2 1 0'
check "what a program leaves running is ended" counts '1 0 0' '1..1\nok 1\n' 'sleep 100000 &'
limit=1
check "a program that hangs fails, and its children end" counts '0 2 0' '' 'sleep 100000 & sleep 100000'
limit=2
# The watchdog's sleep stands in for time: the program prints more than a pipe holds in each.
mkdir "$tmp/bin"
mkfifo "$tmp/tick" "$tmp/tock"
printf '#!/bin/sh\necho >"%s" && read -r _ <"%s"\n' "$tmp/tick" "$tmp/tock" >"$tmp/bin/sleep"
chmod +x "$tmp/bin/sleep"
PATH=$tmp/bin:$PATH check "a slow program that goes on reporting passes" counts '5 0 0' '1..5\n' "
	for i in 1 2 3 4 5; do
		read -r _ <$tmp/tick && echo ok && printf '#%200000s' '' && echo && echo >$tmp/tock
	done
	read -r _ <$tmp/tick"
echo >"$tmp/tock"
plan
