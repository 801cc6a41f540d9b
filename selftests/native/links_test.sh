#!/bin/bash
# SPDX-License-Identifier: MIT
# Every relative link and #anchor in the Markdown files leads somewhere.
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh

resolve() {
	python3 selftests/native/links.py "$1" &>"$tmp/links.err"
}

finds_only_the_broken() {
	mkdir -p "$tmp/pages/docs"
	cat >"$tmp/pages/docs/a.md" <<-'EOF'
		# B1: `an` arena's size
		## Proof
		## Proof
		```sh
		# comment [code](absent.md)
		```
		[good](#b1-an-arenas-size) [good](../b.md) [good](https://example.org/absent) `[code](absent.md)`
		[bad](#comment)
	EOF
	cat >"$tmp/pages/b.md" <<-'EOF'
		[good](docs/a.md#proof-1) [bad](docs/a.md#proof-2) [on two
		lines](a.md) ![picture](absent.png)
		[reference]: docs/absent.md
	EOF
	! resolve "$tmp/pages" && diff - "$tmp/links.err" >"$tmp/diff.err" <<-'EOF'
		b.md:1: docs/a.md#proof-2: no such heading
		b.md:2: a.md: no such file
		b.md:2: absent.png: no such file
		b.md:3: docs/absent.md: no such file
		docs/a.md:8: #comment: no such heading
	EOF
}

check "the project's links resolve" resolve .
check "broken links are found, and code is not taken for links" finds_only_the_broken
plan
