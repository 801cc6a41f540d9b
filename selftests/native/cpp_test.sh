#!/bin/bash
# SPDX-License-Identifier: MIT
# <buddyarena.hpp> compiles without a warning, and what needs no device works.
# shellcheck disable=SC2317 # the cases are called through check
set -uo pipefail
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh

scripts/deps clang || exit
lib=$(scripts/build-variant amd64 "${B:-build}/libbuddyarena.a")/libbuddyarena.a
flags=(-Wall -Wextra -Wshadow -Wpedantic -Wconversion -Wold-style-cast -Werror -Iuapi -Iuserlib)

logged() {
	"$@" 2>"$tmp/last.err"
}

# compiles COMPILER FLAG...: the header by itself.
compiles() {
	logged "$@" "${flags[@]}" -fsyntax-only -x c++ - <<<'#include <buddyarena.hpp>'
}

check "clang takes the header as C++17" compiles clang++ -std=c++17
check "gcc takes it as C++20 without exceptions" compiles g++ -std=c++20 -fno-exceptions -fno-rtti
check "gcc builds the cases" logged g++ -std=c++17 "${flags[@]}" -fsanitize=address \
	selftests/cpp/native.cpp "$lib" -pthread -o "$tmp/cases"
check "std::pmr containers live in a heap" logged "$tmp/cases" containers
check "a heap holds 256 buffers of a 256th, and then says that it is full" logged "$tmp/cases" full_heap
check "errors are thrown with their explanation, or set" logged "$tmp/cases" errors
plan
