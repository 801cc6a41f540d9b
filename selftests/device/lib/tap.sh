# SPDX-License-Identifier: MIT
# shellcheck shell=dash
# TAP and module loading for the scripts that run in a guest.

if [ -z "${BUDDY_ARENA_KO-}" ]; then
	echo "1..0 # SKIP BUDDY_ARENA_KO is not set; run this in a guest"
	exit 4
fi

tmp=$(mktemp -d)
count=0 failures=0

# check NAME COMMAND...: the command's output is shown if it fails.
check() {
	local name="$1"

	shift
	count=$((count + 1))
	if "$@" >"$tmp/output" 2>&1; then
		echo "ok $count $name"
	else
		failures=$((failures + 1))
		echo "not ok $count $name"
		tail -n 30 "$tmp/output" | sed 's/^/# /'
	fi
}

# skip NAME REASON
skip() {
	count=$((count + 1))
	echo "ok $count $1 # SKIP $2"
}

# same EXPECTED SEEN
same() {
	[ "$1" = "$2" ] && return
	echo "expected '$1' and saw '$2'"
	return 1
}

sysfs() {
	cat "/sys/class/misc/buddy_arena0/$1"
}

# The last close of a dead process's files can come a moment after its death.
unload() {
	local rounds=$((${TEST_PATIENCE:-180} * 100))

	[ -d /sys/module/buddy_arena ] || return 0
	while [ "$(cat /sys/module/buddy_arena/refcnt)" != 0 ] && [ $((rounds -= 1)) -gt 0 ]; do
		usleep 10000
	done
	rmmod buddy_arena
}

# load PARAMETER...: with deadlines that never pass, however slow the machine.
load() {
	unload && insmod "$BUDDY_ARENA_KO" ask_timeout_ms=60000 timeout_ms=3600000 "$@"
}

# A worker may still be wiping what a client left.
is_whole() {
	for _ in $(seq $((${TEST_PATIENCE:-180} * 100))); do
		[ "$(sysfs free_bytes) $(sysfs blocks)" = "$(sysfs arena_bytes) 0" ] && return
		usleep 10000
	done
	same "$(sysfs arena_bytes)" "$(sysfs free_bytes)" && same 0 "$(sysfs blocks)"
}

finish() {
	unload || failures=$((failures + 1))
	rm -rf "$tmp"
	echo "1..$count"
	exit $((failures != 0))
}
