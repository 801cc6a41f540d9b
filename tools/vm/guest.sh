# SPDX-License-Identifier: MIT
# shellcheck shell=dash
# In a guest, as /etc/guest.sh: clears up after a program.

# patiently COMMAND...: repeats it until it succeeds. Only the time in which the guest has
# nothing else to run counts against it, so a slow machine gets as long as it needs.
patiently() {
	local idle=0 running

	until "$@"; do
		read -r _ _ _ running _ </proc/loadavg
		[ "${running%/*}" -gt 1 ] || idle=$((idle + 1))
		[ "$idle" -le 50 ] || return
		usleep 100000
	done
}

# Kills every process outside init's session and the caller's. Fails if there was one.
no_leftovers() {
	local file stat own='' status=0

	for file in /proc/self/stat /proc/[0-9]*/stat; do
		{ read -r stat <"$file"; } 2>/dev/null || continue
		# shellcheck disable=SC2086 # the state, parent, group and session follow the name
		set -- ${stat##*) }
		case $4 in "${own:=$4}" | 0) continue ;; esac
		kill -KILL "${stat%% *}" 2>/dev/null
		[ "$1" = Z ] || status=1
	done
	return "$status"
}

# is_unused MODULE: the last close of a dead process's files can come after its death.
is_unused() {
	[ "$(cat "/sys/module/$1/refcnt")" = 0 ]
}

# unload MODULE: and first the modules that use it.
unload() {
	local holder

	[ -d "/sys/module/$1" ] || return 0
	for holder in "/sys/module/$1/holders"/*; do
		[ ! -e "$holder" ] || unload "${holder##*/}"
	done
	patiently is_unused "$1"
	rmmod "$1"
}
