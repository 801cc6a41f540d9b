# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Shared by the tests of buddyctl. They work in a scratch directory.
set -uo pipefail
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh

BUDDYCTL=$(realpath "${BUDDYCTL:-build/buddyctl}")
export ASAN_OPTIONS=exitcode=99 UBSAN_OPTIONS=exitcode=99
ln -s "$PWD/traces" "$tmp/traces"
ln -s "$PWD" "$tmp/top"
cd "$tmp" || exit

same() {
	[[ $1 == "$2" ]] && return
	printf 'expected: %s\nseen:     %s\n' "$1" "$2" | head -n 20 | sed 's/^/# /'
	return 1
}

# exits STATUS ARGUMENT...: runs buddyctl into the files out and last.err.
exits() {
	"$BUDDYCTL" "${@:2}" >out 2>last.err
	same "$1" $?
}

said() {
	grep -qF -- "$1" last.err || same "$1" "$(<last.err)"
}

# gives JQ_FILTER EXPECTED: about the last run's JSON
gives() {
	same "$2" "$(jq -c "$1" out)"
}

# refuses WORDS ARGUMENT...
refuses() {
	exits 2 "${@:2}" && said "$1" && same "" "$(<out)"
}

# rejects CONTENT WORDS [OPTION]...: CONTENT has printf's escapes, and goes into the file t.
rejects() {
	printf '%b' "$1" >t
	refuses "$2" replay t "${@:3}"
}

# reads FILE EXPECTED [OPTION]...: its requests and frees, as "a ID BYTES;f ID;..."
reads() {
	exits 0 replay "$1" --policy tree-first-fit --granule 1 --log log "${@:3}" &&
		same "$2" "$(awk '$1 == "a" { printf "a %s %s;", $2, $4 } $1 == "f" { printf "f %s;", $2 }' log)"
}

# parses CONTENT EXPECTED [OPTION]...
parses() {
	printf '%b' "$1" >t
	reads t "${@:2}"
}
