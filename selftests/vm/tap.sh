# SPDX-License-Identifier: MIT
# shellcheck shell=bash

tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT
count=0

# check NAME COMMAND...
check() {
	if "${@:2}"; then
		echo "ok $((++count)) $1"
	else
		echo "not ok $((++count)) $1"
		tail -n 20 "$tmp"/*.err 2>/dev/null | sed 's/^/# /'
	fi
}

plan() {
	echo "1..$count"
}
