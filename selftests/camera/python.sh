#!/bin/bash
# SPDX-License-Identifier: MIT
# shellcheck disable=SC2317 # check calls the functions
# Installs the Python package in both ways, and runs the examples of docs/python.md and its tests.
# shellcheck source=selftests/camera/guest.sh
. ./guest.sh

# With no network, pip must build with the setuptools that is there. To it, 0 turns isolation off.
installs_with_pip() {
	cp -r python/buddy-arena ~member/ && chown -R member: ~member &&
		as member env -C ~member CHECKOUT=/home/member/buddy-arena PIP_NO_INDEX=1 \
			PIP_NO_BUILD_ISOLATION=0 sh -e /work/guide/pip &&
		ls ~member/venv/lib/python3*/site-packages/buddyarena/py.typed
}

# prints EXAMPLE PATTERN COMMAND...
prints() {
	local output

	output=$("${@:3}" "/work/guide/$1.py" 2>&1) && [[ $output =~ ^$2$ ]] || ! echo "$output"
}

tells_a_stranger_why() {
	as stranger python3 guide/names.py 2>&1 | grep '^PermissionError.*group buddy-arena'
}

installs_from_packages() {
	rm /usr/local/lib/libbuddyarena.so* && ldconfig && dpkg -i python/*.deb
}

load_arena() {
	modprobe buddy_arena size=16M name=fpga ask_timeout_ms=60000 timeout_ms=100000 && udevadm settle
}

forget_boot
load_arena
check "pip installs it from a git URL" installs_with_pip
check "with that, a user runs the example of names" prints names '\[1 2 1\]' as member ~member/venv/bin/python
check "it installs as a Debian package" installs_from_packages
check "the example of arrays" prints arrays $'0x[0-9a-f]+000\n6400' python3
check "the example of a refusal" prints refusal '.Errno 28. .*1 GiB.*16 MiB.*larger arena' python3
check "the example of moves" prints moves \
	$'stop the device\nstart it at 0x[0-9a-f]+\nthe ring is at offset 4096' python3
check "a user outside the group is told why" tells_a_stranger_why
(finish)
status=$?

# These print TAP of their own, and open the arena as other users.
load_arena && chmod 666 /dev/buddy_arena0 && python3 python/buddy-arena/userlib/python/tests/run.py &&
	unload && exit "$status"
