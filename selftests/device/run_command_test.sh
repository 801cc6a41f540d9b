#!/bin/sh
# SPDX-License-Identifier: MIT
# shellcheck shell=dash disable=SC2317 # check calls the functions
# What buddyctl run does before the program starts. The guest's only dynamically linked program is
# buddyctl itself, and its shell is static.
# shellcheck source=selftests/device/lib/tap.sh
. ./tap.sh

# refuses STATUS WORDS COMMAND...: the program prints nothing, since it never starts.
refuses() {
	local status="$1" words="$2"

	shift 2
	"$@" >"$tmp/out" 2>"$tmp/said"
	same "$status" $? && same '' "$(cat "$tmp/out")" && { grep "$words" "$tmp/said" || ! cat "$tmp/said"; }
}

as_nobody() {
	su nobody -c "PATH=$PATH $*"
}

# script TEXT [WRAPPER...]: runs it, and prints what it prints and its status.
script() {
	printf '#!/bin/sh\n%s\n' "$1" >"$tmp/script" && chmod +x "$tmp/script" || return
	shift
	"$@" "$tmp/script" 2>/dev/null
	echo "status $?"
}

# alike TEXT
alike() {
	same "$(script "$1" env)" "$(script "$1" buddyctl run --)"
}

ignored_signals_stay() {
	(trap '' HUP XFSZ && alike 'grep SigIgn /proc/self/status')
}

keeps_other_preloads() {
	# shellcheck disable=SC2016 # for the script
	script 'echo "$LD_PRELOAD"' env LD_PRELOAD=libm.so.6 buddyctl run -- |
		grep '^libm.so.6:.*libbuddyarena-run.so$'
}

works_from_a_path_with_a_space() {
	mkdir -p "$tmp/my [prefix]/bin" "$tmp/my [prefix]/lib" && cp /usr/bin/buddyctl "$tmp/my [prefix]/bin/" &&
		cp -r /usr/lib/buddy-arena "$tmp/my [prefix]/lib/" &&
		LD_DEBUG=libs "$tmp/my [prefix]/bin/buddyctl" run -- buddyctl --version 2>&1 |
		grep -F "calling init: $tmp/my [prefix]/lib/buddy-arena/"
}

chmod 755 "$tmp"
cp /usr/bin/buddyctl "$tmp/setuid"
chown nobody "$tmp/setuid"
chmod 4755 "$tmp/setuid"

unload
check "a missing arena is refused" refuses 2 'is the module loaded' buddyctl run -- buddyctl --version
load size=4M
check "a forbidden arena is refused" refuses 2 'Permission denied' as_nobody buddyctl run -- buddyctl --version
check "another device is refused" refuses 2 'not a buddy_arena' buddyctl run --device /dev/null buddyctl --version
check "a static program is refused" refuses 2 'linked statically' buddyctl run -- /bin/busybox echo started
check "a setuid program is refused" refuses 2 'is setuid' buddyctl run -- "$tmp/setuid" --version
check "a missing program is 127" refuses 127 'No such file' buddyctl run -- no-such-program
check "a directory is 126" refuses 126 'Permission denied' buddyctl run -- /tmp
check "no program is refused" refuses 2 'needs -- PROGRAM' buddyctl run --cached
for number in 0 -1 2x 99999999999; do
	check "--max-buffers $number is refused" refuses 2 'whole number' buddyctl run --max-buffers "$number" buddyctl
done
check "options after the program are the program's" same "$(buddyctl --version)" "$(buddyctl run buddyctl --version)"
check "the exit status is the program's" alike 'exit 42'
check "a fatal signal is the program's" alike 'kill -TERM $$'
check "no signal is left ignored or blocked, and no file open" alike 'grep "^Sig[IB]" /proc/self/status; ls /proc/self/fd'
check "ignored signals stay ignored" ignored_signals_stay
check "other preloaded libraries stay, and come first" keeps_other_preloads
check "an installation may have a space in its path" works_from_a_path_with_a_space
check "none of that took a block" same 0 "$(sysfs stats/served)"
finish
