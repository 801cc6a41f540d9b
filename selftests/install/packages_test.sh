#!/bin/bash
# SPDX-License-Identifier: MIT
# Installing from the Debian packages. They are unpacked in a directory of their
# own, and DKMS works there, so that this machine stays as it is.
# shellcheck source=selftests/install/installed.sh
. selftests/install/installed.sh

PATH=$PATH:/usr/sbin
libdir=usr/lib/x86_64-linux-gnu

unpack() {
	local deb

	for deb in "$tmp"/packages/*.deb; do
		dpkg-deb -x "$deb" "$root" && dpkg-deb -e "$deb" "$root/${deb##*/}.control" || return
	done
}

dkms_builds() {
	local version

	version=$(dpkg-deb -f "$tmp"/packages/buddy-arena-dkms_*.deb Version)
	mkdir "$tmp/dkms"
	logged fakeroot dkms build "buddy-arena/$version" -k "$release" --kernelsourcedir "$headers" \
		--sourcetree "$root/usr/src" --dkmstree "$tmp/dkms" --installtree "$tmp/modules"
}

driver_builds() {
	cp -r "$root"/usr/src/buddy-arena-* "$tmp/source" &&
		logged make -C "$headers" "M=$tmp/source/module/examples" CONFIG_DEBUG_INFO_BTF_MODULES= \
			"KBUILD_EXTRA_SYMBOLS=$(find "$tmp/dkms" -path '*/module/Module.symvers')" &&
		[[ $(modinfo -F depends "$tmp"/source/module/examples/*.ko) == *buddy_arena* ]]
}

check "the packages build" logged scripts/build-packages "$tmp/packages"
check "lintian finds no error" logged lintian --allow-root --fail-on error "$tmp"/packages/*.changes
check "the packages unpack" unpack
check "they have every part" installed usr/bin/buddyctl "$libdir"/libbuddyarena.{a,so,so.1} \
	usr/share/{bash-completion/completions/buddyctl,doc/'*'/examples/buddy-arena.conf} \
	usr/share/man/{man1/buddyctl.1,man3/buddyarena_alloc.3,man4/buddy_arena.4}.gz
check "buddyctl run finds its library" finds_its_library usr/bin/buddyctl
check "nothing loads the module" loads_nothing
check "the rules and the unit run what is installed" runs_what_is_installed
check "the Python package imports" imports usr/lib/python3/dist-packages "$libdir"
check "DKMS builds the module against Debian's headers" dkms_builds
check "another driver builds against the packaged header" driver_builds
check "a program builds with pkg-config" build_client "$libdir"
check "the packaged examples build with CMake" \
	builds_with_cmake usr "$root/usr/share/doc/libbuddyarena-dev/examples" gcc g++
check "the packaged module, tool and library run a trace" \
	replays "$(find "$tmp/dkms" -path '*/module/buddy_arena.ko*')" usr/bin/buddyctl "$libdir"
plan
