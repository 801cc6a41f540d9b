# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Fills $root, the guest's only file system, for the kernel in $kernel_dir.
# shellcheck disable=SC2154 # tools/vm/run sets the options

# Prints "NAME PATH" for each library of a program, the loader included.
host_libraries() {
	ldd "$1" 2>/dev/null | sed -n -e 's/^\t\(.*\) => \(.*\) (0x.*/\1 \2/p' \
		-e 's/^\t\(.*\) => not found/\1/p' -e 's/^\t\(\/[^ ]*\) (0x.*/\1 \1/p'
}

# ldd cannot run a foreign program, so follow its dynamic section.
foreign_libraries() {
	local name path

	for name in $(readelf -d "$1" 2>/dev/null | sed -n 's/.*(NEEDED).*\[\(.*\)\]/\1/p'); do
		path=$(find -L "/usr/$(triplet "$arch")/lib" "$sysroot/usr/lib" "$(dirname "$1")" \
			-maxdepth 2 -name "$name" -print -quit)
		echo "$name $path"
		[[ -z $path ]] || foreign_libraries "$path"
	done
}

# An x86 guest also runs programs for musl, and for 32-bit glibc. Each gets its C library, and the
# second its own build of what buddyctl run preloads. Fails for any other program.
add_other_libc() {
	local dir

	case $(readelf -l "$1" 2>/dev/null) in
	*/ld-musl-x86_64.so.1*) install -D -t "$root/lib" /lib/ld-musl-x86_64.so.1 ;;
	*/ld-linux.so.2*)
		[[ ! -e $root/lib/ld-linux.so.2 ]] || return 0
		"$TOP/scripts/deps" i386 || exit 125
		install -D -t "$root/lib/i386-linux-gnu" \
			/usr/i686-linux-gnu/lib/lib{c.so.6,m.so.6,dl.so.2,pthread.so.0,rt.so.1,gcc_s.so.1}
		install -t "$root/lib" /usr/i686-linux-gnu/lib/ld-linux.so.2
		[[ $tools ]] || return 0
		dir=$("$TOP/scripts/build-variant" i386 run-library) || die "the 32-bit library does not build"
		install -D -t "$root/usr/lib32/buddy-arena" "$dir"/buddy-arena/*.so
		;;
	*) return 1 ;;
	esac
}

add_libraries() {
	local list=host_libraries name path target

	[[ $arch != amd64 ]] || ! add_other_libc "$1" || return 0
	[[ $arch == amd64 ]] || list=foreign_libraries
	while read -r name path; do
		[[ $path ]] || die "$1 needs $name, which cannot be found"
		target=$root/lib/$name
		[[ $name == /* ]] && target=$root$name
		[[ -e $target ]] || install -D "$path" "$target"
	done < <("$list" "$1")
}

add_program() {
	install -D "$1" "$root/usr/bin/${1##*/}"
	add_libraries "$1"
}

add_to_work() {
	local target file magic

	target=$root/work/$(basename -- "$(realpath -s -- "$1")")
	[[ ! -e $target ]] || die "two added files are named ${target##*/}"
	cp -RL --preserve=mode -- "$1" "$target"
	while IFS= read -rd '' file; do
		magic=$(head -c 32 "$file" | tr -d '\0' | head -n 1)
		case $magic in
		$'\x7f'ELF*) add_libraries "$file" ;;
		'#!'*bash*)
			[[ $arch == amd64 ]] || continue
			add_program /bin/bash
			ln -sf /usr/bin/bash "$root/bin/"
			;;
		esac
	done < <(find -L "$(realpath -s -- "$1")" -type f -perm /111 -print0)
}

# copy_driver DIR NAME: one of Debian's modules, and those that it depends on.
copy_driver() {
	local file name=${2//-/_} dependency

	[[ -e $1/$name.ko ]] && return
	file=$(find "$kernel_dir/lib/modules" -name "${name//_/[-_]}.ko*" -print -quit)
	if [[ -z $file ]]; then
		grep -q "/${name//_/[-_]}.ko" "$kernel_dir"/lib/modules/*/modules.builtin ||
			die "kernel $kernel has no module $2"
		return
	fi
	xz -dcf "$file" >"$1/$name.ko"
	for dependency in $(modinfo -F depends "$1/$name.ko" | tr , ' '); do
		copy_driver "$1" "$dependency"
	done
}

add_drivers() {
	local release dir name

	release=$(sed -n 's/.*UTS_RELEASE "\(.*\)"/\1/p' "$kernel_dir/build/include/generated/utsrelease.h")
	dir=$root/lib/modules/$release
	mkdir -p "$dir"
	if [[ -d $kernel_dir/lib/modules ]]; then
		for name in "${drivers[@]}" "${modules[@]}"; do
			[[ $name =~ ^[[:alnum:]_-]+$ ]] || die "'$name' is not a module's name"
			cached "$kernel_dir/drivers/$name" copy_driver "$name"
			cp -r "$kernel_dir/drivers/$name/." "$dir/"
		done
		cp "$kernel_dir/lib/modules/$release"/modules.builtin* "$dir/"
	elif ((${#modules[@]})); then
		die "kernel $kernel has no modules; Debian's kernels do"
	else
		drivers=()
	fi
	ln "$root"/lib/modules/*.ko "$dir/"
	quietly depmod -b "$root" "$release"
}

add_module() {
	if [[ $kunit ]]; then
		grep -q ^CONFIG_KUNIT= "$kernel_dir/build/.config" ||
			die "kernel $kernel has no KUnit; try --kernel debug"
		module=$("$TOP/tools/vm/module" --kunit "$kernel") || die "the KUnit module does not build"
		cp "$module" "$root/lib/modules/"
		return
	fi
	[[ $module ]] || module=$("$TOP/tools/vm/module" "$kernel") || die "the module does not build"
	cp -- "$module" "$root/lib/modules/buddy_arena.ko"
}

add_examples() {
	local built

	built=$("$TOP/tools/vm/module" --examples "$kernel") || die "the example drivers do not build"
	xargs -d '\n' cp -t "$root/lib/modules" <<<"$built"
}

add_buddyctl() {
	local dir

	dir=$("$TOP/scripts/build-variant" "$arch" tools) || die "buddyctl does not build"
	add_program "$dir/buddyctl"
	install -D -t "$root/usr/lib/buddy-arena" "$dir"/buddy-arena/*.so
}

# Files keep their times, or Python would compile each module again in the guest.
add_python() {
	local packages=/usr/lib/python3/dist-packages standard dir file

	standard=$(/usr/bin/python3 -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')
	dir=$("$TOP/scripts/build-variant" "$arch" tools) || die "the library does not build"
	add_program /usr/bin/python3
	cp "$dir/libbuddyarena.so.1" "$root/lib/"
	# An emulated kernel is slow to unpack files, so leave out what only builds or tests Python.
	tar -C / -c --exclude={test,tests,'config-*',distutils,lib2to3,idlelib,ensurepip,pydoc_data} \
		--exclude={f2py,include,'*.pyi','*.a'} "${standard#/}" "${packages#/}/numpy" | tar -C "$root" -x
	tar -C "$TOP/userlib/python" -c --exclude=__pycache__ buddyarena | tar -C "$root$packages" -x
	/usr/bin/python3 -m compileall -q -s "$root" -p / "$root$packages/buddyarena" >&2
	while IFS= read -rd '' file; do
		add_libraries "$file"
	done < <(find "$standard/lib-dynload" "$packages/numpy" -name '*.so' -print0)
}

quote() {
	printf "'%s'" "${1//\'/\'\\\'\'}"
}

write_job() {
	local word

	echo "drivers='${drivers[*]}' load=$load interactive=$interactive params=$(quote "$params")"
	printf 'set --'
	for word in "${command[@]}"; do
		printf ' '
		quote "$word"
	done
	echo
}

make_rootfs() {
	local drivers=(virtio_pci virtio_console) sysroot='' file

	[[ $disk ]] && drivers+=(virtio_blk)
	[[ $arch == amd64 ]] || sysroot=$("$TOP/tools/vm/kernel" --sysroot "$arch")
	mkdir -p "$root"/{bin,dev,etc,lib/modules,proc,run,sys,usr/bin}
	mkdir -m 1777 "$root"/{tmp,work}
	cp "$sysroot/bin/busybox" "$root/bin/"
	ln -s /bin/busybox "$root/usr/bin/env"
	install "$TOP/tools/vm/init" "$root/init"
	cp "$TOP/tools/vm/guest.sh" "$root/etc/"
	printf '%s\n' root:x:0:0::/work:/bin/sh nobody:x:65534:65534::/tmp:/bin/sh >"$root/etc/passwd"
	printf '%s\n' root:x:0: nogroup:x:65534: >"$root/etc/group"

	for file in "${files[@]}"; do
		add_to_work "$file"
	done
	add_module
	[[ -z $examples ]] || add_examples
	add_drivers
	[[ -z $tools ]] || add_buddyctl
	[[ -z $perf ]] || add_program /usr/bin/perf
	[[ -z $python ]] || add_python
	# glibc opens this one by name, when a thread exits early or is cancelled.
	case $arch in
	amd64) cp /lib/x86_64-linux-gnu/libgcc_s.so.1 "$root/lib/" ;;
	*) cp "/usr/$(triplet "$arch")/lib/libgcc_s.so.1" "$root/lib/" ;;
	esac
	echo buddy-arena-guest >"$root/etc/hostname"
	write_job >"$root/etc/job"
}
