#!/bin/bash
# SPDX-License-Identifier: MIT
# The README's program and commands work as written, and every sysfs file is described.
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh

built=$(scripts/build-variant amd64 tools) || exit
ln -s "$PWD"/{uapi,userlib,traces} "$tmp/"
ln -s "$built" "$tmp/build"
# shellcheck disable=SC2016 # the backticks are Markdown's
sed -n '/^```c$/,/^```$/{/^```/d;p}' README.md >"$tmp/first.c"

# runs PATTERN: the README's lines that match, of which there are some.
runs() {
	local commands

	commands=$(grep -E "$1" README.md) && (cd "$tmp" && bash -ec "$commands" &>"$tmp/runs.err")
}

# Its arena is too small on purpose, so that the picture has refusals.
reports() {
	runs '^build/buddyctl replay '
	(($? == 1)) && grep -q '<svg' "$tmp/report.html"
}

boots() {
	tools/vm/run --params "$(sed -n 's/^sudo insmod buddy_arena.ko \([^#]*\).*/\1/p' README.md)" \
		--add "$tmp/first" -- sh -c '
		./first && chmod 666 /dev/buddy_arena0 && su nobody -c /work/first &&
		cd /sys/class/misc/buddy_arena0 && find . -type f' >"$tmp/guest" 2>"$tmp/guest.err"
}

describes_sysfs() {
	diff <(sed -n 's|^\./||p' "$tmp/guest" | grep -Ev '^(dev|uevent|power/.*)$' | sort) \
		<(sed -n 's|^What:.*<N>/||p' docs/ABI/testing/sysfs-class-misc-buddy_arena | sort) \
		>"$tmp/sysfs.err"
}

check "the commands that size an arena work" runs '^build/buddyctl size '
check "the replay writes its report" reports
check "the first program builds" runs '^cc first.c '
check "it runs in the arena that the README loads" boots
check "it shows root the address" grep -q '^filled a frame at physical address 0x' "$tmp/guest"
check "it tells others what they lack" grep -q 'needs CAP_SYS_RAWIO$' "$tmp/guest"
check "docs/ABI names exactly the files in sysfs" describes_sysfs
plan
