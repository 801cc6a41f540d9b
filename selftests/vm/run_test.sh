#!/bin/bash
# SPDX-License-Identifier: MIT
# What tools/vm/run promises. The guests boot in pairs, which must be safe.
# shellcheck disable=SC2016 # the guest expands these
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh
# shellcheck source=selftests/vm/faulty.sh
. selftests/vm/faulty.sh

# guest NAME ARGUMENT...: keeps the output and status in $tmp/NAME.*
guest() {
	tools/vm/run "${@:2}" >"$tmp/$1.out" 2>"$tmp/$1.err"
	echo $? >"$tmp/$1.status"
}

# ended NAME STATUS [TEXT_ON_STDERR]
ended() {
	[[ $(<"$tmp/$1.status") == "$2" ]] && { [[ -z ${3-} ]] || grep -aq -- "$3" "$tmp/$1.err"; }
}

refused() {
	guest usage "${@:2}" -- true
	ended usage 125 "$1" && [[ ! -s $tmp/usage.out ]]
}

# Every byte value, with no final newline, and more than a pipe holds.
python3 -c 'import sys; sys.stdout.buffer.write(bytes(range(256)) * 4096)' >"$tmp/all, bytes"
words=('' 'a b' "it's" '\"$(x)`y`' $'two\nlines\n' '*' '-n' 'é')
{
	cat "$tmp/all, bytes" "$tmp/all, bytes"
	printf '%s|' "${words[@]}"
	printf '0\n3\n'
} >"$tmp/expected"

# shellcheck disable=SC2094 # it is only read
guest plain --add "$tmp/all, bytes" --add /usr/bin/jq -- sh -c '
	cat "all, bytes" - >/dev/stdout
	printf "%s|" "$@"
	id -u
	./jq -n 1+2
	echo to-stderr >&2
	sleep 1000 </dev/buddy_arena0 &
	touch new && buddyctl status >/dev/null && exit 42' sh "${words[@]}" <"$tmp/all, bytes" &
echo 'test -c /dev/buddy_arena0 && no-such-command' | guest shell --params size=1G
wait
guest load --params size=0 -- echo ran &
guest warn "${faulty[@]}" --params warn=1 -- true
guest meant "${faulty[@]}" --params warn=1 --warns-in faulty_init -- true &
guest other "${faulty[@]}" --params warn=1 --warns-in faulty -- true
wait
guest hang "${faulty[@]}" --params '' --timeout 5 -- sleep 1000 &
guest stay "${faulty[@]}" --params stay=1 -- true
wait
guest silent "${faulty[@]}" --params '' --timeout 0 --silence 1 -- sleep 1000

check "input, arguments and output pass byte for byte" cmp "$tmp/expected" "$tmp/plain.out"
check "the status and standard error are the command's" ended plain 42 '^to-stderr$'
check "with no command a shell reads the input, and memory fits the arena" ended shell 127 no-such-command
check "a failed load says why" ended load 125 'buddy_arena: .*size'
check "and does not run the command" test ! -s "$tmp/load.out"
check "a kernel warning fails and shows the log" ended warn 125 'asked to warn'
check "a warning that is meant does not" ended meant 0 ''
check "one in another function still does" ended other 125 'asked to warn'
check "a hang fails" ended hang 124 hung
check "and so does silence" ended silent 124 'printed nothing'
check "a failed unload fails" ended stay 125 'did not unload'
check "an unknown kernel is refused" refused "no kernel is named '5.4'" --kernel 5.4
check "an unknown option is refused" refused --colour --colour red
check "a missing file is refused" refused 'cannot read' --add "$tmp/missing"
check "two files of one name are refused" refused 'two added files' --add Kbuild --add kunit/Kbuild
check "a bad size is refused" refused 'takes a size' --memory lots
plan
