# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Completion for buddyctl. The words come from its --help, so they follow the installed version.

_buddyctl() {
	local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} words='' help

	if ((COMP_CWORD == 1)); then
		words=$("$1" --help | awk '/^  [a-z]/ { print $1 }')
	else
		help=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null)
		[[ $word != = ]] || word=
		[[ $before != = ]] || before=${COMP_WORDS[COMP_CWORD - 2]}
		case $before in
		--policy) words=$(sed -n 's/,//g; s/^Policies: //p' <<<"$help") ;;
		--defrag) words=$(sed -n 's/,//g; s/^Defragmenters: //p' <<<"$help") ;;
		--mobility) words='pinned ask auto' ;;
		--format) words='rep lifetimes cma buddy_arena valgrind mtrace dmesg bufinfo' ;;
		--device) words=$(compgen -G '/dev/buddy_arena*') ;;
		*) [[ $word != -* ]] || words=$(grep -o '^  --[a-z-]*' <<<"$help") ;;
		esac
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

complete -o default -F _buddyctl buddyctl
