#!/bin/bash
# SPDX-License-Identifier: MIT
# What can be checked of the Python package without a device. selftests/device has the rest.
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh
export PYTHONPATH=userlib/python PYTHONDONTWRITEBYTECODE=1

matches_the_header() {
	python3 userlib/python/tests/header_asserts.py >"$tmp/asserts.c" &&
		gcc -Werror -fsyntax-only -Iuapi -Iuserlib "$tmp/asserts.c" 2>"$tmp/gcc.err"
}

has_the_version() {
	grep -qx "version = \"$(sed -n '1s/.*(\(.*\)).*/\1/p' debian/changelog)\"" userlib/python/pyproject.toml
}

# A library of the right name, with none of the calls.
explains_an_old_library() {
	gcc -shared -o "$tmp/libbuddyarena.so.1" -x c /dev/null &&
		! LD_LIBRARY_PATH=$tmp python3 -c 'import buddyarena; buddyarena.Arena()' 2>"$tmp/python.err" &&
		grep -q '^OSError: .*missing or too old.*install' "$tmp/python.err"
}

check "its structures, constants and calls are the header's" matches_the_header
check "its version is the project's" has_the_version
check "importing it does not import numpy" \
	python3 -c 'import sys; from buddyarena import *; sys.exit("numpy" in sys.modules)'
check "a library that is too old gives advice" explains_an_old_library
plan
