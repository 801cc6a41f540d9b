#!/bin/bash
# SPDX-License-Identifier: MIT
# The commands of docs/tutorial.md work, in its order and in one guest, and print what it shows.
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh

PAGE=docs/tutorial.md
MARK='#### status'

# The reader's clone, with what has been built already.
built=$(scripts/build-variant amd64 tools) || exit
mkdir "$tmp/clone"
ln -s "$PWD"/{Makefile,bench,debian,module,packaging,scripts,selftests,tools,uapi,userlib} "$tmp/clone/"
ln -s "$built" "$tmp/clone/build"
# shellcheck disable=SC2016 # the backticks are Markdown's
sed -n '/^```c$/,/^```$/{/^```/d;p}' "$PAGE" >"$tmp/clone/follow.c"

# Each command, with its prompt, and the output that the page shows below it.
commands=() shown=()
# shellcheck disable=SC2016
while IFS= read -r line; do
	case $line in
	'$ '* | 'guest# '*) commands+=("$line") shown+=('') ;;
	*) shown[-1]+=$line$'\n' ;;
	esac
done < <(sed -n '/^```console$/,/^```$/{/^```/d;p}' "$PAGE")

# pattern_for TEXT: a line of three dots stands for any lines. Within a line, three dots that end a
# word stand for any text.
pattern_for() {
	local line any=$'[^\n]*'

	while IFS= read -r line; do
		if [[ $line == '\.\.\.' ]]; then
			printf '(.*\n)?'
		else
			line="$line "
			line=${line//' \.\.\. '/" $any "}
			line=${line//'=\.\.\. '/"=$any "}
			printf '%s\n' "${line% }"
		fi
	done < <(printf %s "$1" | sed 's/[][\\.^$*+?(){}|]/\\&/g')
}

# is_as_shown N: command N has left its output in N.out, and its status in N.status. It is meant to
# fail if the page shows an error of buddyctl's.
is_as_shown() {
	local pattern output expected=0 status

	pattern=$(pattern_for "${shown[$1]}" && echo .)
	# perf script pads its events' names on the left.
	output=$(sed 's/^ *\(buddy_arena:\)/\1/' "$tmp/$1.out" && echo .)
	status=$(cat "$tmp/$1.status")
	[[ ${shown[$1]} != 'buddyctl: '* ]] || expected=1
	printf 'the page shows:\n%sit printed, with status %s:\n%s' "${shown[$1]}" "$status" "${output%.}" \
		>"$tmp/last.err"
	[[ ${output%.} =~ ^${pattern%.}$ && $status ]] && (((status != 0) == expected))
}

on_host() {
	(cd "$tmp/clone" && env -u MAKEFLAGS -u MAKELEVEL bash -c "${commands[$1]#'$ '}")
}

# What the reader types in the guest, with a line after each command that tells where its output ends.
typed() {
	local n

	echo 'exec 2>&1'
	for n in "${!commands[@]}"; do
		[[ ${commands[n]} == 'guest# '* ]] || continue
		printf '%s\necho "%s %d $?"\n' "${commands[n]#'guest# '}" "$MARK" "$n"
	done
}

boots() {
	local status=0

	typed | on_host "$1" >"$tmp/guest" 2>"$tmp/guest.err" || status=$?
	awk -v "dir=$tmp" -v "mark=$MARK" '
		index($0, mark) != 1 { output = output $0 "\n"; next }
		{ printf "%s", output >(dir "/" $3 ".out"); print $4 >(dir "/" $3 ".status"); output = "" }
	' "$tmp/guest"
	return "$status"
}

check "the page has commands for a guest" grep -q '^guest# ' <(printf '%s\n' "${commands[@]}")
for n in "${!commands[@]}"; do
	name=${commands[n]#* }
	case ${commands[n]} in
	'$ tools/vm/run '*)
		check "$name" boots "$n"
		continue
		;;
	'$ '*)
		on_host "$n" &>"$tmp/$n.out" </dev/null
		echo $? >"$tmp/$n.status"
		;;
	esac
	check "$name" is_as_shown "$n"
done
plan
