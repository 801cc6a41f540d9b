#!/bin/bash
# SPDX-License-Identifier: MIT
# Choosing a kernel from a mirror on which packages come and go. The mirror is a directory of
# empty packages, and apt is told of it alone.
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh || exit

mirror=${tmp:?}/mirror
export BUDDY_ARENA_CACHE=$tmp/cache APT_CONFIG=$tmp/apt.conf
mkdir -p "$mirror/pool" "$tmp/empty"
cat >"$APT_CONFIG" <<EOF
Dir::Etc::SourceList "$tmp/sources.list";
Dir::Etc::SourceParts "$tmp/empty";
Dir::Etc::Parts "$tmp/empty";
Acquire::AllowInsecureRepositories "true";
APT::Get::AllowUnauthenticated "true";
EOF
echo "deb copy:$mirror trixie main" >"$tmp/sources.list"

# package NAME [DEPENDS [FILE]...]
package() {
	local file deb=pool/$1.deb

	rm -rf "$tmp/deb"
	mkdir -p "$tmp/deb/DEBIAN"
	for file in "${@:3}"; do
		install -D /dev/stdin "$tmp/deb/$file" <<<"$1"
	done
	printf '%s\n' "Package: $1" 'Version: 1' 'Architecture: amd64' 'Maintainer: none' \
		'Description: none' ${2:+"Depends: $2"} >"$tmp/deb/DEBIAN/control"
	dpkg-deb -Znone --root-owner-group -b "$tmp/deb" "$mirror/$deb" >/dev/null
	printf '%s\n' "$(<"$tmp/deb/DEBIAN/control")" "Filename: $deb" "Size: $(wc -c <"$mirror/$deb")" \
		"SHA256: $(sha256sum <"$mirror/$deb" | cut -d' ' -f1)" '' >>"$tmp/Packages"
	for file in bookworm trixie; do
		install -D -m 644 "$tmp/Packages" "$mirror/dists/$file/main/binary-amd64/Packages"
	done
}

headers() {
	package "linux-headers-$1" "gcc-14-for-host, linux-headers-any-common, linux-kbuild-any" \
		"usr/src/linux-headers-$1/Makefile"
}

# image RELEASE [SUFFIX]
image() {
	package "linux-image-$1${2-}" '' "boot/vmlinuz-$1" "lib/modules/$1/modules.builtin"
}

split_kernel() {
	headers "$1"
	package "linux-base-$1"
	package "linux-binary-$1" '' "usr/lib/modules/$1/vmlinuz"
	package "linux-modules-$1" '' "usr/lib/modules/$1/modules.builtin"
}

# gives NAME IMAGE_PACKAGE
gives() {
	local dir

	dir=$(tools/vm/kernel "$1" 2>"$tmp/kernel.err") && [[ $(<"$dir/vmlinuz") == "$2" ]]
}

# fails TEXT COMMAND...
fails() {
	! "${@:2}" 2>"$tmp/kernel.err" >/dev/null && grep -q "$1" "$tmp/kernel.err"
}

a_day_later() {
	touch -h -d '25 hours ago' "$tmp"/cache/{chosen/*,apt/*/updated}
}

package libc6 '' usr/lib/x86_64-linux-gnu/libc.so.6
package gcc-14-x86-64-linux-gnu libc6
package linux-headers-any-common
package linux-kbuild-any libc6 usr/lib/linux-kbuild-any/Makefile
headers 6.12.9+deb12-amd64 && image 6.12.9+deb12-amd64
headers 6.12.10+deb12-amd64 && image 6.12.10+deb12-amd64 -unsigned
headers 6.12.11+deb12-amd64
image 6.12.12+deb12-amd64
package linux-image-6.12-amd64 linux-image-6.12.12+deb12-amd64
split_kernel 7.9+deb13-amd64
split_kernel 7.10+deb13-amd64
rm "$mirror/pool/linux-modules-7.10+deb13-amd64.deb"

check "a kernel with no headers or no image is passed over, and an unsigned one will do" \
	gives 6.12 linux-image-6.12.10+deb12-amd64-unsigned
check "a package that is listed but gone gives the version before" gives latest linux-binary-7.9+deb13-amd64
check "and the message names it" grep -q 'linux-modules-7.10' "$tmp/kernel.err"
check "with no version at all, the message says so" fails 'has no whole kernel' tools/vm/kernel 6.1

split_kernel 7.11+deb13-amd64
headers 6.12.13+deb12-amd64 && image 6.12.13+deb12-amd64
rm "$tmp"/cache/apt/*/updated
check "latest stays as it is for a day" gives latest linux-binary-7.9+deb13-amd64
a_day_later
check "and then follows Debian" gives latest linux-binary-7.11+deb13-amd64
check "while 6.12 stays" gives 6.12 linux-image-6.12.10+deb12-amd64-unsigned
tools/vm/kernel --update
check "until it is updated" gives 6.12 linux-image-6.12.13+deb12-amd64
gives latest linux-binary-7.11+deb13-amd64
a_day_later
rm -r "$mirror" "$tmp"/cache/apt/*/lists
check "with the mirror out of reach, the cached kernel serves" gives latest linux-binary-7.11+deb13-amd64

echo "deb copy:$tmp/ubuntu noble main" >"$tmp/sources.list"
check "on another distribution the demo names what it needs" fails qemu-system-x86 scripts/demo
check "and what works there" grep -q 'make tools' "$tmp/kernel.err"
plan
