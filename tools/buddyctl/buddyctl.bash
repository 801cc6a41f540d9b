# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Completion for buddyctl. The words come from its --help, so they follow the installed version.

# A name can be any text, so it is quoted and never expanded. One that JSON escapes is left out.
_buddyctl_names() {
	local device=() name i

	for ((i = 2; i < COMP_CWORD - 1; i++)); do
		[[ ${COMP_WORDS[i]} == --device ]] || continue
		[[ ${COMP_WORDS[i + 1]} != = ]] || ((i++))
		device=(--device "${COMP_WORDS[i + 1]}")
	done
	COMPREPLY=()
	while IFS= read -r name; do
		printf -v name %q "$name"
		[[ $name != "$2"* ]] || COMPREPLY+=("$name")
	done < <("$1" status "${device[@]}" --json 2>/dev/null |
		sed -n '/^  "named_blocks"/,$ s/^ *"name": "\([^\\]*\)",$/\1/p')
}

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
		--group)
			mapfile -t COMPREPLY < <(compgen -g -- "$word")
			return
			;;
		--offset | --length) ;;
		*)
			if [[ $word == -* ]]; then
				words=$(grep -o '^  --[a-z-]*' <<<"$help")
			elif [[ ${COMP_WORDS[1]} =~ ^(read|write|remove)$ ]]; then
				_buddyctl_names "$1" "$word"
				return
			fi
			;;
		esac
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

complete -o default -F _buddyctl buddyctl
