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

# Succeeds if the cursor is at or past the program of buddyctl run, and completes that as a command.
_buddyctl_program() {
	local i=2

	while ((i < COMP_CWORD)); do
		case ${COMP_WORDS[i]} in
		--) ((i++)) && break ;;
		--device | --max-buffers) if [[ ${COMP_WORDS[i + 1]} == = ]]; then ((i += 3)); else ((i += 2)); fi ;;
		-*) ((i++)) ;;
		*) break ;;
		esac
	done
	((i <= COMP_CWORD)) && [[ ${COMP_WORDS[i]} != -* ]] || return
	COMPREPLY=()
	if declare -F _command_offset >/dev/null; then
		_command_offset "$i"
	elif ((i == COMP_CWORD)); then
		mapfile -t COMPREPLY < <(compgen -c -- "${COMP_WORDS[i]}" | sort -u)
	fi
}

_buddyctl() {
	local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} words='' help

	if ((COMP_CWORD == 1)); then
		words=$("$1" --help | awk '/^  [a-z]/ { print $1 }')
	elif [[ ${COMP_WORDS[1]} == run ]] && _buddyctl_program; then
		return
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
		--offset | --length | --max-buffers) ;;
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
