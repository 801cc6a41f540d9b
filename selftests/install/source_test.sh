#!/bin/bash
# SPDX-License-Identifier: MIT
# Installing from a clone of the last commit.
# shellcheck source=selftests/install/installed.sh
. selftests/install/installed.sh

if [[ ! -e .git ]]; then
	echo "1..0 # SKIP this tree is not a git checkout"
	exit
fi
scripts/deps package arm64 clang || exit
prefix=opt/arena

clone_make() {
	logged env -u B make -C "$tmp/clone" "-j$(nproc)" "$@"
}

# compiles COMPILER OPTION...: each installed header, on its own.
compiles() {
	local header

	for header in "$root/$prefix"/include/*.h; do
		logged "$@" -Wall -Wextra -pedantic -Werror -fsyntax-only "-I$root/$prefix/include" \
			- <<<"#include <${header##*/}>" || return
	done
}

cross_installs() {
	clone_make install-tools CROSS_COMPILE=aarch64-linux-gnu- "DESTDIR=$tmp/arm 64" PREFIX=/usr &&
		[[ $(readelf -h "$tmp/arm 64"/usr/{bin/buddyctl,lib/libbuddyarena.{a,so}} |
			sed -n 's/ *Machine: *//p' | sort -u) == AArch64 ]]
}

check "git clone" logged git clone "file://$PWD" "$tmp/clone"
check "make install" clone_make install "KDIR=$headers" "DESTDIR=$root" "PREFIX=/$prefix"
check "every part is under PREFIX" installed "$prefix"/{bin/buddyctl,lib/libbuddyarena.{a,so,so.1}} \
	"$prefix"/{include/buddy{,_}arena.h,lib/udev/rules.d/'*',share/bash-completion/completions/buddyctl} \
	"$prefix"/share/man/{man1/buddyctl.1,man3/buddyarena_alloc.3,man4/buddy_arena.4}
check "buddyctl run finds its library" finds_its_library "$prefix/bin/buddyctl"
check "nothing loads the module" loads_nothing
check "the rules and the unit run what is installed" runs_what_is_installed
check "make install-python" clone_make install-python "DESTDIR=$root" PYTHONDIR=/python
check "the Python package imports" imports python "$prefix/lib"
check "the headers compile as C11" compiles gcc -x c -std=c11
check "the headers compile as C++" compiles g++ -x c++ -std=c++11
check "CROSS_COMPILE is honoured, even after a native build" cross_installs
rm -rf "$tmp/clone"
check "a program builds with pkg-config" build_client "$prefix/lib"
check "the examples build with CMake and gcc" builds_with_cmake "$prefix" userlib/examples gcc g++
check "and with clang" builds_with_cmake "$prefix" userlib/examples clang clang++
check "the installed module, tool and library run a trace" \
	replays "$root/lib/modules/$release/updates/buddy_arena.ko" "$prefix/bin/buddyctl" "$prefix/lib"
plan
