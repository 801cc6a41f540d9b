#!/bin/bash
# SPDX-License-Identifier: MIT
# replay: its log, figures, options and output files.
# shellcheck source=selftests/native/buddyctl.sh
. selftests/native/buddyctl.sh

FFMPEG=traces/ffmpeg-buffers.rep
PEAK=65146880
# Four pages, of which the first and third are freed: two pages are free, and apart.
printf 'a %s 4096\n' 0 1 2 3 >holes
printf 'f 0\nf 2\na 4 5000\nf 4\n' >>holes
FILLED=$'a 0 0 4096\na 1 4096 4096\na 2 8192 4096\na 3 12288 4096\nf 0\nf 2'

refusal_is_logged_and_its_free_skipped() {
	exits 1 replay holes --arena 16K "$@" --log log && same "$FILLED"$'\nx 4 8192' "$(<log)" &&
		said 'holes:7: '
}
check "a refusal is logged, and its free is skipped" refusal_is_logged_and_its_free_skipped --defrag none
check "pinned blocks do not move" refusal_is_logged_and_its_free_skipped --mobility pinned

move_comes_before_its_request() {
	exits 0 replay holes --arena 16K --log log &&
		same "$FILLED"$'\nm 1 4096 8192\na 4 0 8192\nf 4' "$(<log)"
}
check "a move is logged before the request that it serves" move_comes_before_its_request

defaults() {
	exits 0 replay holes --json &&
		gives '[.policy, .defrag, .mobility, .arena_bytes, .granule_bytes]' \
			'["address-ordered","greedy","ask",32768,4096]'
}
check "the defaults" defaults

counters() {
	exits 0 replay holes --arena 16K --json &&
		gives '[.served_at_once, .served_by_split, .served_by_join, .served_after_moves]' '[2,2,0,1]' &&
		gives '[.frees, .frees_joined, .free_chunks_most, .requested_bytes, .granted_bytes]' \
			'[3,0,2,21384,24576]' &&
		gives '[.sizes[] | [.up_to_bytes, .requests]]' '[[4096,4],[8192,1]]' &&
		gives '.free_chunks_mean == 0.8' true
}
check "the counters" counters

ffmpeg_at_its_peak() {
	exits 1 replay $FFMPEG --arena $PEAK --defrag none --json && gives '[.requests, .refused]' '[6595,5]' &&
		exits 0 replay $FFMPEG --arena $PEAK --defrag greedy --json &&
		gives '[.peak_live_bytes, .moved_blocks > 0]' "[$PEAK,true]"
}
check "at its peak, ffmpeg has 5 refusals without moves and none with" ffmpeg_at_its_peak

awk 'BEGIN {
	for (x = i = 1; i <= 3000; i++) {
		x = x * 16807 % 2147483647; id = x % 61; size = 1 + int(x / 61) % (16 * 2 ^ (x % 7))
		if (id in live && x % 3) { print "f", id; delete live[id] }
		else { print (id in live ? "r" : "a"), id, size; live[id] = 1 }
	}
}' >random
agrees_with_the_model() {
	exits 1 replay random --granule 16 --arena 6000 --policy "$1" --log log --json &&
		gives '(.moved_blocks > 0) == (.defrag != "none")' true &&
		python3 top/selftests/native/replay_model.py random log out 2>last.err
}
for policy in $("$BUDDYCTL" replay --help | sed -n 's/,//g; s/^Policies: //p'); do
	check "$policy: the log and the figures agree with a model" agrees_with_the_model "$policy"
done

rounding_is_named() {
	echo 'a 0 37748736' >t
	exits 1 replay t --arena 41M && said '36 MiB (64 MiB after rounding)' &&
		said '--policy tree-first-fit --defrag window, which does not round, serves every request' &&
		exits 1 replay t --arena 35M && ! grep -q tree-first-fit last.err
}
check "rounding is named as the cause only when it is" rounding_is_named

padding_in_the_way() {
	printf 'a 0 4096\na 1 4096\na 2 4096\na 3 4096\na 4 4096\nf 0\nf 1\nf 2\nf 4\na 0 12288\n' >t
	exits 1 replay t --arena 20K --mobility pinned && said 'does not round, serves every request' &&
		exits 1 replay holes --arena 16K --mobility pinned && same 1 "$(wc -l <last.err)" &&
		same 1 "$(grep -o refused last.err | wc -l)"
}
check "an exact policy is named when it would fit between pinned blocks" padding_in_the_way

exact_settings() {
	printf 'a 0 4096\na 1 8192\n' >t
	exits 0 replay t --policy tree-first-fit --arena 16K --high-below 4097 --log log &&
		same $'a 0 12288 4096\na 1 0 8192' "$(<log)" &&
		exits 0 replay t --policy tree-first-fit --arena 16K --over-allocation 4K --log log &&
		same $'a 0 0 4096\na 1 4096 12288' "$(<log)"
}
check "--high-below and --over-allocation" exact_settings

huge_request() {
	printf 'a 0 9223372036854775808\na 1 17592186048512\n' >t
	exits 1 replay t --arena 1M --log log &&
		same $'x 0 9223372036854775808\nx 1 35184372088832' "$(<log)" &&
		refuses 'above the limit' replay t
}
check "a request far above the arena is refused" huge_request

size_spellings() {
	for size in 1048576 1048576B 1024k 1024KB 1m 1MiB 1mib 1.0M 0.0009765625G 0x100000 '1 MiB' 1.0000001M; do
		exits 0 replay holes --arena "$size" --json && gives .arena_bytes 1048576 || return
	done
	said 'rounded down'
}
check "every spelling of a size" size_spellings

fractions() {
	exits 0 replay holes --granule 1 --arena 0.1M --json && gives .arena_bytes 104858 &&
		exits 0 replay holes --granule 1M --arena 1.5G --json && gives .arena_bytes $((3 << 29))
}
check "a fraction is rounded up to a byte" fractions

own_sizes() {
	printf 'a 0 5000\na 1 20000\n' >t
	exits 1 replay t --policy double-buddy --arena 28K && said '(24 KiB after rounding)' && said 'moves no block'
}
check "a policy with no defragmenter is not advised one" own_sizes

depends_on_moves() {
	exits 0 replay holes --arena 16K && grep -q 'depends on blocks being movable' out &&
		grep -q 'the arena refuses 1 ' out &&
		exits 0 replay holes --arena 16K --json && gives '[.refused, .refused_if_pinned]' '[0,1]' &&
		exits 0 replay holes --arena 32K && ! grep -q movable out
}
check "a result that takes moves says so" depends_on_moves

while IFS='|' read -r words options; do
	# shellcheck disable=SC2086 # the options are words
	check "replay $options is refused" refuses "$words" replay holes $options
done <<'EOF'
is not a size|--arena 4096.5
is not a size|--arena 1,5M
is not a size|--arena 1.M
is not a size|--arena 0x
did you mean 64M|--arena 64
is not a size|--arena -4096
is not a size|--arena 4iB
too large|--arena 99999999999G
less than one granule|--arena 0
power of two|--granule 0
power of two|--granule 3000
there are: address-ordered, best-fit|--policy worst-fit
unknown defragmenter|--defrag tidy
which takes: auto, none, greedy|--defrag window
which takes: auto, none, window|--policy tree-first-fit --defrag greedy
suits: tree-first-fit|--high-below 1M
--over-allocation suits|--over-allocation 4K
pinned, ask, auto|--mobility free
unknown option '--colour'|--colour
needs a value|--arena
unexpected argument 'more'|more
unknown format|--format xml
is the module loaded|--device missing
not a buddy_arena|--device holes
cannot write|--log missing/log
cannot write|--log .
No space left|--log /dev/full
EOF
check "a missing trace is named" refuses 'cannot open absent' replay absent
check "a directory is no trace" refuses 'Is a directory' replay .
check "an unknown command lists the known" refuses 'there are: replay' play

input_is_safe() {
	cp holes mine && ln -sf mine soft && ln -f mine hard || return
	for name in mine ./mine soft hard; do
		refuses 'the trace itself' replay mine --log $name || return
	done
	# shellcheck disable=SC2094 # the very mistake
	refuses 'the trace itself' replay - --log mine <mine && cmp -s holes mine
}
check "--log cannot overwrite the trace" input_is_safe

old_log_is_kept() {
	mkdir kept && echo old >kept/log || return
	rejects 'a 0 1\nb\n' t:2: --log kept/log &&
		refuses 'cannot open' replay holes --device missing --log kept/log &&
		(ulimit -f 8 && refuses 'cannot write kept/log' replay $FFMPEG --log kept/log) &&
		same old "$(<kept/log)" && same log "$(ls -A kept)"
}
check "an old log outlives any failure, and nothing is left beside it" old_log_is_kept

log_follows_links() {
	echo old >real && chmod 640 real && ln -s real link &&
		exits 0 replay holes --log link && [[ -L link ]] &&
		same '640 8' "$(stat -c %a real) $(wc -l <real)" &&
		exits 0 replay holes --log /dev/stdout && same "$(<real)" "$(head -n 8 out)" && grep -q ^Policy out
}
check "--log keeps links and modes, and can be standard output" log_follows_links

full_stdout() {
	"$BUDDYCTL" replay holes >/dev/full 2>last.err
	same 2 $? && said 'standard output'
}
check "a full standard output is an error" full_stdout

every_option_is_documented() {
	local command option

	for command in $("$BUDDYCTL" --help | awk '/^  [a-z]/ { print $1 }'); do
		exits 0 "$command" --help || return
		while read -r option; do
			grep -qF -- "$option" top/docs/*.md && sed 's/\\-/-/g' top/tools/buddyctl/buddyctl.1 |
				grep -cF -- "$option" >/dev/null || same "$option" undocumented || return
		done < <(grep -o '^  --[a-z-]*' out)
	done
}
check "every option is in the manual page and the docs" every_option_is_documented

names_the_release() {
	exits 0 --version && same "buddyctl $(awk -F'[()]' '{ print $2; exit }' top/debian/changelog)" "$(<out)"
}
check "--version names the release of the packages" names_the_release

# completes EXPECTED WORD...
completes() {
	COMP_WORDS=("$BUDDYCTL" "${@:2}") COMP_CWORD=$(($# - 1))
	# shellcheck source=tools/buddyctl/buddyctl.bash
	. top/tools/buddyctl/buddyctl.bash
	_buddyctl "$BUDDYCTL"
	same "$1" "${COMPREPLY[*]}"
}
check "a command is completed" completes replay rep
check "an option is completed" completes '--max-live --max-block' size --max
check "an option of run is completed" completes --cached run --device = d --ca
check "the program of run is completed" completes sha256sum run --max-buffers 4 -- sha256su
check "its options are not taken for ours" completes '' run -- ls --ca
check "a group is completed" completes root create --group roo

names_are_quoted() {
	# shellcheck disable=SC2016 # it must stay text
	printf '{\n  "name": "fpga",\n  "named_blocks": [\n    "name": "f $(x)",\n    "name": "other",\n' >listed
	printf '#!/bin/sh\n[ "$*" = "status --device d --json" ] && cat listed\n' >status && chmod +x status &&
		BUDDYCTL=./status completes 'f\ \$\(x\)' read --device = d f
}
check "a block's name is completed, quoted" names_are_quoted
check "a policy is completed" completes best-fit replay --policy b
check "a value is completed after =" completes greedy replay --defrag = g
plan
