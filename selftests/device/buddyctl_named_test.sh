#!/bin/sh
# SPDX-License-Identifier: MIT
# shellcheck shell=dash disable=SC2317 # check calls the functions
# buddyctl create, write, read and remove.
# shellcheck source=selftests/device/lib/tap.sh
. ./tap.sh

load size=16M,1M name=first,second policy=tree-first-fit || exit
cd "$tmp" || exit

# fails WORDS ARGUMENT...
fails() {
	local words="$1"

	shift
	buddyctl "$@" >said 2>errors
	same 2 $? && same '' "$(cat said)" && { grep -qF -- "$words" errors || same "$words" "$(cat errors)"; }
}

# names [DEVICE]: as JSON has them, each followed by a blank
names() {
	buddyctl status --json "$@" | sed -n '/^  "named_blocks"/,$ s/^ *"name": \(.*\),$/\1/p' | sort | tr '\n' ' '
}

holds() {
	same "$1" "$(buddyctl read frame | tr '\0' .)"
}

lives_between_commands() {
	buddyctl create frame 12 && holds ............ && printf abcdef | buddyctl write frame && holds abcdef...... &&
		printf XYZ | buddyctl write frame --offset 9 && holds abcdef...XYZ &&
		same cde "$(buddyctl read frame --offset 0x2 --length 3)" &&
		yes | buddyctl write frame --offset 1 --length 1 && holds aycdef...XYZ &&
		same '' "$(buddyctl read frame --offset 12)"
}
check "a block keeps what is written, at offsets and lengths" lives_between_commands

too_much() {
	printf 0123456789abc | fails 'does not fit' write frame &&
		printf 0123 | fails 'nothing was written' write frame --offset 9 &&
		fails 'does not fit' write frame </dev/zero &&
		fails 'beyond the end' write frame --offset 13 </dev/null &&
		fails 'beyond the end' read frame --offset 9 --length 4 &&
		fails 'exists already' create frame 12 && holds aycdef...XYZ
}
check "what does not fit is an error, and changes nothing" too_much

full_output() {
	buddyctl read frame >/dev/full 2>errors
	same 2 $? && grep 'No space left' errors
}
check "a full standard output is an error" full_output

removing_frees() {
	buddyctl status | grep -E '^ +0 B +12 +0x[0-9a-f]+ +0 +- +frame$' && buddyctl remove frame && is_whole &&
		fails "no block called 'frame'" read frame && fails "no block called 'frame'" remove frame
}
check "status lists it, and removing frees it" removing_frees

large_contents() {
	seq 700000 >numbers && buddyctl create large 4.75M && buddyctl write large --offset 3 <numbers &&
		buddyctl read large --offset 3 --length "$(wc -c <numbers)" | cmp - numbers && buddyctl remove large
}
check "contents of several MiB" large_contents

any_text() {
	local name long

	name=$(printf -- '-a/"b" %%s\n\033\\ \303\251\377')
	long=$(printf %0255d 0)
	buddyctl create -- "$name" 4K && printf hi | buddyctl write -- "$name" &&
		same hi "$(buddyctl read --length 2 -- "$name")" &&
		same "$(printf '"-a/\\"b\\" %%s\\u000a\\u001b\\\\ \303\251\\ufffd" ')" "$(names)" &&
		buddyctl status | grep -F '%s\x0a\x1b' && buddyctl remove -- "$name" &&
		buddyctl create "$long" 4K && buddyctl remove "$long" &&
		fails 'has 1 to 255 bytes' create "${long}0" 4K && fails 'has 1 to 255 bytes' create '' 4K
}
check "a name is any text" any_text

bad_requests() {
	fails 'too little memory is free' create x 17M && fails 'is 0' create x 0 && fails 'not a size' create x big &&
		fails 'no group' create x 4K --group absent && fails 'needs NAME SIZE' create x &&
		same '' "$(names)" && is_whole
}
check "a request that cannot be met leaves nothing" bad_requests

# as UID GID COMMAND
as() {
	sed -i '/^user:/d' /etc/passwd
	printf 'user:x:%d:%d::/:/bin/sh\n' "$1" "$2" >>/etc/passwd
	su user -c "PATH=$PATH; $3"
}

groups_let_in() {
	mkdir -p /etc && printf 'root:x:0:\nvideo:x:44:\n' >/etc/group && chmod 666 /dev/buddy_arena0 &&
		buddyctl create shared 4K --group video && buddyctl create private 4K &&
		buddyctl status --json | grep '"gid": 44' &&
		as 1000 44 'printf hi | buddyctl write shared' && same hi "$(buddyctl read shared --length 2)" &&
		as 1000 44 'buddyctl read private 2>&1' | grep "cannot read 'private'" &&
		as 1000 44 'buddyctl remove shared 2>&1' | grep "cannot remove 'shared'" &&
		as 1000 45 'buddyctl read shared 2>&1' | grep "cannot read 'shared'" &&
		buddyctl remove shared && buddyctl remove private
}
check "--group lets in its members alone" groups_let_in

cat >blocks.conf <<'EOF'
# Each arena gets the first.
all 4K
  "left \"eye\"\x21"	9M group=44 arena=first # more than half of the arena
'a\b #' 1.5K arena=buddy_arena1
EOF

from_a_file() {
	buddyctl create --from blocks.conf && buddyctl create --from blocks.conf --device /dev/buddy_arena1 &&
		same '"all" "left \"eye\"!" ' "$(names)" && same '"a\\b #" "all" ' "$(names /dev/buddy_arena1)"
}
check "--from makes each arena's blocks" from_a_file

again() {
	printf hi | buddyctl write all && sed 's/$/\r/' blocks.conf | buddyctl create --from - 2>errors &&
		same '' "$(cat errors)" && same 2 "$(sysfs blocks)" && same hi "$(buddyctl read all --length 2)"
}
check "running it again changes nothing" again

bad_lines() {
	printf 'all 8K\nall 4K group=44\ntwo words 4K\n"open 4K\n"\\q" 4K\nlone\nbig 1G\nlast 4K' >bad
	fails "bad:1: 'all' exists with another size" create --from bad && grep 'bad:2: .* another group' errors &&
		same 7 "$(grep -c '^buddyctl: bad:[1-7]: ' errors)" &&
		same '"all" "last" "left \"eye\"!" ' "$(names)" && same hi "$(buddyctl read all --length 2)" &&
		fails 'cannot open absent' create --from absent
}
check "a bad line is named, and costs no other" bad_lines
cd / || exit
finish
