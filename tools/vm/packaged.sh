# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Debian's own kernels, with what it takes to build a module for them on any Debian host.

# borrow_loader DIR TOOLCHAIN: makes the programs in DIR run on the toolchain's C library,
# which may be newer than this machine's.
borrow_loader() {
	local file libraries

	while IFS= read -rd '' file; do
		[[ $(readelf -l "$file" 2>/dev/null) == *'program interpreter'* ]] || continue
		libraries=$(realpath --relative-to="${file%/*}" "$2/usr/lib/x86_64-linux-gnu")
		mv "$file" "$file.elf"
		cat >"$file" <<-EOF
			#!/bin/sh
			self=\$(realpath "\$0") && lib=\${self%/*}/$libraries
			exec "\$lib/ld-linux-x86-64.so.2" --library-path "\$lib" --argv0 "\$self" "\$self.elf" "\$@"
		EOF
		chmod +x "$file"
	done < <(find "$1" -type f -perm /111 ! -name '*.so*' -print0 | sort -z)
}

# fetch_toolchain DIR LISTS PACKAGE...
fetch_toolchain() {
	local packages

	say "Fetching $3, which that kernel was built with"
	packages=$(with_dependencies "${@:2}")
	# shellcheck disable=SC2086 # one word for each package
	unpack "$2" "$1" $packages
	borrow_loader "$1" "$1"
}

# add_toolchain DIR LISTS RELEASE KBUILD: Debian 12 has neither the compiler of a newer
# release's kernel, nor the libraries that its build tools need.
add_toolchain() {
	local host=${2%%-*}-amd64 compiler target packages toolchain

	compiler=$(depends "$2" "linux-headers-$3" 'gcc-[0-9]+(-for-host)?')
	target=$(triplet "${2#*-}")
	mapfile -t packages < <(echo "${compiler%-for-host}-${target/_/-}" && depends "$host" "$4" 'z?lib.*')
	toolchain=${packages[0]}-$(digest "${packages[*]}")
	cached "$CACHE/$toolchain" fetch_toolchain "$host" "${packages[@]}"
	ln -s "../$toolchain" "$1/toolchain"
	borrow_loader "$1/usr/lib/$4" "$CACHE/$toolchain"
}

# The packaged Makefile names the installed paths.
# shellcheck disable=SC2016
relocate_makefile() {
	sed -i -e '1i unpacked := $(realpath $(dir $(realpath $(lastword $(MAKEFILE_LIST))))../../..)' \
		-e '1i export PATH := $(unpacked)/toolchain/usr/bin:$(PATH)' \
		-e 's|/usr/src/|$(unpacked)&|' "$1"
}

# image_packages LISTS RELEASE: fails if one is not listed. Since 6.19 the image and its modules
# are apart. A signed image appears some time after the unsigned one.
image_packages() {
	local listed

	listed=$(list_packages "$1" linux- | LC_ALL=C sort)
	if grep -xF "linux-modules-$2" <<<"$listed"; then
		grep -xF "linux-base-$2" <<<"$listed" &&
			grep -m 1 -xF -e "linux-binary-$2" -e "linux-binary-unsigned-$2" <<<"$listed"
	else
		grep -m 1 -xF -e "linux-image-$2" -e "linux-image-$2-unsigned" <<<"$listed"
	fi
}

# fetch_kernel DIR LISTS RELEASE
fetch_kernel() {
	local dir=$1 lists=$2 release=$3 headers=linux-headers-$3 common kbuild images

	say "Fetching Debian's kernel $release"
	images=$(image_packages "$lists" "$release") || die "Debian lists no image of $release"
	common=$(depends "$lists" "$headers" 'linux-headers-.*-common.*')
	kbuild=$(depends "$lists" "$headers" 'linux-kbuild-.*')
	unpack "$lists" "$dir" "$headers" "$common"
	unpack "${lists%%-*}-amd64" "$dir" "$kbuild"
	# shellcheck disable=SC2086 # one word for each package
	unpack "$lists" "$dir/image" $images
	[[ $lists == bookworm-* ]] || add_toolchain "$dir" "$lists" "$release" "$kbuild"

	relocate_makefile "$dir/usr/src/$headers/Makefile"
	ln -s "usr/src/$headers" "$dir/build"
	mv "$(find "$dir/image" -type f -name 'vmlinu[xz]*' -size +0 -print -quit)" "$dir/vmlinuz"
	rm -rf "${dir:?}/lib"
	mkdir "$dir/lib"
	mv "$(find "$dir/image" -maxdepth 3 -path '*/lib/modules')" "$dir/lib/"
	rm -r "$dir/image"
	echo "${lists#*-}" >"$dir/arch"
}

# newest_kernel LISTS PATTERN: the newest release that matches and can be had whole. The
# meta-packages will not do: while Debian replaces a kernel, they name one that has no headers.
newest_kernel() {
	local listed release releases

	listed=$(list_packages "$1" linux-headers-)
	mapfile -t releases < <(sed -En "s/^linux-headers-($2)$/\1/p" <<<"$listed" | sort -rV)
	for release in "${releases[@]}"; do
		try_cached "$CACHE/linux-$release" fetch_kernel "$1" "$release"
		[[ ! -d $CACHE/linux-$release ]] || { echo "$CACHE/linux-$release" && return; }
	done
	die "Debian's mirror has no whole kernel like $2 for $1; is the mirror reachable?"
}
