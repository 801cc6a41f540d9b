#!/bin/bash
# SPDX-License-Identifier: MIT
# The make commands that Yocto and Buildroot run for the recipes in docs/install.md, on a copy of
# the sources with no history. The network, git and Debian's tools are not to be used.
# shellcheck source=selftests/install/installed.sh
. selftests/install/installed.sh

scripts/deps module arm64 >&2 || exit
kernel=$(realpath "$(tools/vm/kernel arm64)/build")
release=${kernel##*/linux-headers-}
cross=aarch64-linux-gnu-

mkdir "$tmp/source" "$tmp/forbidden"
tar -c --exclude-vcs --exclude='*.ko' --exclude='*.o' --anchored --exclude=./build . | tar -C "$tmp/source" -x
for program in git apt-get apt-cache dpkg-query curl wget sudo; do
	printf '#!/bin/sh\necho %s >>"%s"\nexit 127\n' "$program" "$tmp/used" >"$tmp/forbidden/$program"
	chmod +x "$tmp/forbidden/$program"
done
touch "$tmp/used"

board_make() {
	PATH=$tmp/forbidden:$PATH logged env -u B make -C "$tmp/source" "-j$(nproc)" "$@"
}

# The compiler's flag shows that the variables reach Kbuild.
module_class() {
	ARCH=arm64 CROSS_COMPILE=$cross board_make "KERNEL_SRC=$kernel" "O=$kernel" \
		"CC=${cross}gcc-12 -DFROM_THE_RECIPE" "LD=${cross}ld.bfd" KBUILD_EXTRA_SYMBOLS= \
		CONFIG_DEBUG_INFO= CONFIG_DEBUG_INFO_BTF_MODULES= CONFIG_MODULE_SIG_ALL= "$@"
}

module_is_built() {
	module_class && grep -rq --include='.*.cmd' -e -DFROM_THE_RECIPE "$tmp/source/module" &&
		[[ -e $tmp/source/Module.symvers && ! -e $tmp/source/build ]]
}

module_is_installed() {
	module_class DEPMOD=echo "MODLIB=$root/lib/modules/$release" modules_install &&
		[[ $(PATH=$PATH:/usr/sbin modinfo -F vermagic "$root/lib/modules/$release"/*/buddy_arena.ko*) == \
			"$release "*aarch64 ]]
}

# A macro that is defined twice draws a warning from every file.
tools_are_staged() {
	board_make "CC=${cross}gcc" "AR=${cross}ar" CFLAGS=-O0 'CPPFLAGS=-DTWICE=1 -DTWICE=2' \
		"DESTDIR=$root" PREFIX=/usr install-tools install-config &&
		grep -q 'warning: .*TWICE' "$tmp/last.err" && readelf -h "$root/usr/bin/buddyctl" | grep -q AArch64
}

is_cleaned() {
	board_make "KERNEL_SRC=$kernel" clean &&
		! find "$tmp/source" -name '*.o' -o -name '*.ko' -o -name '*.cmd' | grep . >"$tmp/last.err"
}

check "make KERNEL_SRC=... builds the module alone, with the recipe's compiler" module_is_built
check "make modules_install puts it in MODLIB" module_is_installed
check "the tools install in a staging directory, though the compiler warns" tools_are_staged
check "make clean leaves no object" is_cleaned
check "none of that used git, the network or Debian's tools" test ! -s "$tmp/used"
plan
