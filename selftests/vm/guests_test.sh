#!/bin/bash
# SPDX-License-Identifier: MIT
# Whatever one program does to its guest, the next starts clean.
# shellcheck disable=SC2016 # the guest expands these
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh
# shellcheck source=selftests/vm/faulty.sh
. selftests/vm/faulty.sh

order=() options=("${faulty[@]}" --no-load)

# program NAME COMMANDS: it reports whether it began in a clean guest, and then runs them.
program() {
	cat >"$tmp/$1" <<-EOF
		#!/bin/sh
		echo 1..1
		echo "# $1 ran in boot \$(cat /proc/sys/kernel/random/boot_id)"
		[ ! -e /spoilt ] && ! pidof stray && insmod \$BUDDY_ARENA_KO && echo ok 1 || echo not ok 1
		$2
	EOF
	chmod +x "$tmp/$1"
	order+=("$1")
	options+=(--add "$tmp/$1")
}

# judged NAME VERDICT [REASON]
judged() {
	grep -A 1 -E "^$2 +guest $1: 1 passed" "$tmp/tally.err" | grep -q "${3-}"
}

same_boot() {
	[[ $(grep -E "^# ($1|$2) ran in boot" "$tmp/tap" | cut -d' ' -f6 | uniq -c) == *' 2 '* ]]
}

program leaves_a_process 'printf "#!/bin/sh\nsleep 100000\n" >stray; chmod +x stray
	setsid ./stray & until pidof stray >/dev/null; do :; done'
program leaves_it_in_use 'rmmod buddy_arena; insmod $BUDDY_ARENA_KO stay=1'
program is_killed 'touch /spoilt; kill -KILL $$'
program stops_the_guest 'sleep 1; reboot -f'
program last ''
selftests/run-guests "$tmp/log" "${order[@]}" -- "${options[@]}" 2>"$tmp/guests.log" | tee "$tmp/tap" |
	awk -v suite=guest -v "totals=$tmp/totals" -f selftests/tally.awk >"$tmp/tally.err"

check "a stray process is ended" judged leaves_a_process ok
check "with no new boot" same_boot leaves_a_process leaves_it_in_use
check "a program that leaves the module in use fails" judged leaves_it_in_use FAIL 'module in use'
check "the next starts clean, and fails only by being killed" judged is_killed FAIL 'exit status 137'
check "the next starts clean, and fails only by stopping the guest" judged stops_the_guest FAIL 'not finish'
check "the last still runs, and passes" judged last ok
plan
