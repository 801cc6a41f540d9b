# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Shared by the project's scripts.

TOP=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
BUILD=$(cd "$TOP" && realpath -m "${B:-build}")
CACHE=$(realpath -m "${BUDDY_ARENA_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/buddy-arena}")
JOBS=${JOBS:-$(nproc)}
PATH=$PATH:/usr/sbin:/sbin
export TOP BUILD CACHE

# A calling make's variables and job server must not reach the kernel's build.
unset MAKEFLAGS MFLAGS MAKELEVEL MAKEOVERRIDES

say() {
	printf '%s\n' "$*" >&2
}

die() {
	say "${0##*/}: $*"
	exit "${DIE_STATUS:-2}"
}

# quietly COMMAND...: show its output only if it fails.
quietly() {
	local output

	output=$("$@" 2>&1 </dev/null) && return
	tail -n 60 <<<"$output" >&2
	return 1
}

# locked FILE COMMAND...: one caller at a time for each FILE.
locked() {
	mkdir -p "$(dirname "$1")"
	(
		flock 9
		"${@:2}"
	) 9>"$1"
}

# cached DIR FUNCTION [ARG]...: unless DIR exists, have FUNCTION fill the empty
# directory given as its first argument. DIR appears complete or not at all.
cached() {
	[[ -d $1 ]] || locked "$1.lock" fill_cache "$@"
}

fill_cache() {
	[[ -d $1 ]] && return
	rm -rf "$1.part"
	mkdir "$1.part"
	"$2" "$1.part" "${@:3}" >&2
	mv "$1.part" "$1"
}
