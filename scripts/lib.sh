# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Shared by the project's scripts.

TOP=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
BUILD=$(cd "$TOP" && realpath -m "${B:-build}")
CACHE=$(realpath -m "${BUDDY_ARENA_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/buddy-arena}")
JOBS=${JOBS:-$(nproc)}
KEYRING=/usr/share/keyrings/debian-archive-keyring.gpg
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

# digest TEXT: a short name for it.
digest() {
	sha256sum <<<"$1" | cut -c-12
}

# newer_than MINUTES FILE
newer_than() {
	[[ $(find "$2" -maxdepth 0 -mmin "-$1" 2>/dev/null) ]]
}

# kernel_arch KERNEL: the architecture of a guest kernel, by Debian's name.
kernel_arch() {
	case $1 in
	arm64* | armhf | riscv64) echo "${1%%-*}" ;;
	*) echo amd64 ;;
	esac
}

# triplet ARCH: what its compiler's name begins with.
triplet() {
	case $1 in
	amd64) echo x86_64-linux-gnu ;;
	arm64) echo aarch64-linux-gnu ;;
	armhf) echo arm-linux-gnueabihf ;;
	riscv64) echo riscv64-linux-gnu ;;
	esac
}

# Prints "ADDRESS SUITE" for those of apt's sources that look like Debian's.
debian_sources() {
	# shellcheck disable=SC2016
	apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)' 'Component: main' 2>/dev/null |
		grep -E '( (bookworm|trixie|forky|sid)|debian.* ((old|un)?stable|testing))(-security)?$' | sort -u
}

is_debian() {
	[[ -e $KEYRING && $(debian_sources) ]]
}

# die_without_debian WHAT_IS_NEEDED
die_without_debian() {
	die "$(
		cat <<-EOF
			this needs Debian 12 or 13, for $1.
			A Debian container will do. These work on any distribution:
			  make tools, examples, install-tools  with make, gcc or clang, and Linux's and libc's headers
			  make module, install                 with bash, flock, kmod and the kernel's build tree too
		EOF
	)"
}
