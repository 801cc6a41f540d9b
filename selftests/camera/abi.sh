#!/bin/sh
# SPDX-License-Identifier: MIT
# shellcheck shell=dash disable=SC2317 # check calls the functions
# buddyctl run with programs for musl, and for 32 bits with each width of time_t.
# shellcheck source=selftests/device/lib/tap.sh
. ./tap.sh

passes() {
	"abi/$1" >"$tmp/tap" 2>&1 && grep 'fail:0 .* skip:0' "$tmp/tap" && return
	grep -v '^ok\|RUN\| OK ' "$tmp/tap"
	return 1
}

is_refused_without_its_build() {
	rm -r /usr/lib32/buddy-arena && load size=4M &&
		buddyctl run -- abi/i386 2>&1 | grep 'is a 32-bit program for glibc, and there is no'
}

check "a program for musl is served by the build for glibc" passes musl
check "a 32-bit program is served" passes i386
check "a fortified 32-bit program with 64-bit time is served" passes i386-time64
check "a 32-bit program is refused without its build of the library" is_refused_without_its_build
finish
