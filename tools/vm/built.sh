# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Kernels that are built from Debian's source, with the options in configs/.

CONFIGS=$TOP/tools/vm/configs

# fetch_source DIR LISTS PACKAGE VERSION
fetch_source() {
	say "Fetching the source of Linux ${4%%-*}"
	unpack "$2" "$1/deb" "$3=$4"
	tar -C "$1" --strip-components=1 -I 'xz -T0' -xf "$1/deb/usr/src/$3.tar.xz"
	rm -r "$1/deb"
}

# newest_source LISTS PATTERN: the newest source of a series that matches.
newest_source() {
	local listed package version dir

	listed=$(list_packages "$1" linux-source-)
	while read -r package _ version _; do
		dir=$CACHE/source-${version%%~*}
		try_cached "$dir" fetch_source "$1" "$package" "$version"
		[[ ! -d $dir ]] || { echo "$dir" && return; }
	done < <(grep -Ex "linux-source-$2" <<<"$listed" | while read -r package; do
		private_apt "$1" apt-cache madison "$package"
	done | sort -b -k 3,3 -urV)
	die "Debian's mirror has no linux-source-$2 for $1; is the mirror reachable?"
}

# Kconfig silently drops an option whose dependencies are not met.
check_options() {
	local option dropped=

	for option in $2; do
		if [[ $option == *=n ]]; then
			! grep -q "^${option%n}" "$1"
		else
			grep -qx "$option" "$1"
		fi || dropped+=" $option"
	done
	[[ -z $dropped ]] || die "the kernel's configuration dropped$dropped"
}

has_hook() {
	[[ $1 == *CONFIG_DMA_CONTIGUOUS_HOOK=y* ]]
}

# build_kernel DIR NAME ARCH SOURCE OPTIONS
build_kernel() {
	local dir=$1 name=$2 arch=$3 source=$4 options=$5 obj=$1/obj image make

	"$TOP/scripts/deps" kernel "$arch"
	if has_hook "$options"; then
		cp -al "$source" "$dir/source"
		source=$dir/source
		"$TOP/packaging/dma-hook/apply" "$source"
	fi
	make=(make -C "$source" "O=$obj" "-j$JOBS")
	case $arch in
	amd64) image=x86/boot/bzImage make+=(ARCH=x86 CROSS_COMPILE=) ;;
	arm64) image=arm64/boot/Image make+=(ARCH=arm64 CROSS_COMPILE=aarch64-linux-gnu-) ;;
	esac
	say "Building the $name kernel, once; on two cores that takes 5 to 15 minutes"
	quietly "${make[@]}" tinyconfig
	echo "$options" >>"$obj/.config"
	cat "$source/Kconfig" "$CONFIGS/Kconfig" >"$obj/Kconfig.all"
	make+=(KBUILD_KCONFIG=Kconfig.all)
	quietly "${make[@]}" olddefconfig
	check_options "$obj/.config" "$options"
	quietly "${make[@]}" "${image##*/}" modules

	# Keep only what boots and what builds modules.
	quietly "${make[@]}" run-command \
		"KBUILD_RUN_COMMAND=CC=gcc $source/scripts/package/install-extmod-build $dir/build"
	cp "$obj/.config" "$dir/build/"
	cp "$obj/arch/$image" "$dir/vmlinuz"
	cp "$obj/System.map" "$dir/"
	echo "$arch" >"$dir/arch"
	rm -rf "$obj" "$dir/source"
}

# built_kernel NAME SOURCE_OPTION FRAGMENT...: a later fragment overrides an earlier one.
built_kernel() {
	local name=$1 fragments=("${@:3}") options source dir patch=

	options=$(cd "$CONFIGS" && grep -h ^CONFIG_ "${fragments[@]/%/.config}" |
		awk -F= '{ last[$1] = $0 } END { for (name in last) print last[name] }' | LC_ALL=C sort)
	source=$("$TOP/tools/vm/kernel" "$2")
	! has_hook "$options" || patch=$(cat "$TOP"/packaging/dma-hook/*)
	dir=$CACHE/$name-${source##*/source-}-$(digest "$options$patch")
	cached "$dir" build_kernel "$name" "$(kernel_arch "$name")" "$source" "$options"
	echo "$dir"
}
