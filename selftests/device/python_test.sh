#!/bin/sh
# SPDX-License-Identifier: MIT
# The Python package's own tests, from userlib/python/tests. They print the TAP.
# shellcheck source=selftests/device/lib/tap.sh
. ./tap.sh

rm -r "$tmp"
load size=16M name=fpga && chmod 666 /dev/buddy_arena0 && python3 tests/run.py "$@" && unload
