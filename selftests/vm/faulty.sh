# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2034,SC2154 # for the tests, which have $tmp
# Builds faulty.c. With the options in $faulty, a guest has it in the driver's place.

mkdir "$tmp/faulty"
cp selftests/vm/faulty.c "$tmp/faulty/buddy_arena.c"
echo 'obj-m := buddy_arena.o' >"$tmp/faulty/Kbuild"
scripts/deps module >&2
make -s -C "$(tools/vm/kernel 6.12)/build" "M=$tmp/faulty" CONFIG_DEBUG_INFO_BTF_MODULES= >&2
faulty=(--no-tools --module "$tmp/faulty/buddy_arena.ko")
