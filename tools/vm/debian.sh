# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Unpacks Debian packages into the cache. Nothing is installed, and the package
# lists are private, so this needs no root and works for any architecture.

# private_apt ARCH PROGRAM ARG...
private_apt() {
	local state=$CACHE/apt/$1

	"$2" -o "APT::Architecture=$1" -o "APT::Architectures=$1" \
		-o "Dir::State::Lists=$state/lists" -o Dir::State::status=/dev/null \
		-o "Dir::Cache=$state" -o Dir::Cache::pkgcache=pkgcache.bin \
		-o Dir::Cache::srcpkgcache=srcpkgcache.bin -o Acquire::Languages=none \
		-o Acquire::Retries=3 -o "APT::Sandbox::User=$(id -un)" "${@:3}"
}

update_lists() {
	[[ ! -e $CACHE/apt/$1/updated ]] || return 0
	mkdir -p "$CACHE/apt/$1/lists/partial"
	# One broken third-party source must not stop us: a missing package will.
	quietly private_apt "$1" apt-get update || true
	private_apt "$1" apt-cache show libc6 >/dev/null ||
		die "cannot fetch Debian's package lists for $1"
	touch "$CACHE/apt/$1/updated"
}

need_lists() {
	[[ -e $CACHE/apt/$1/updated ]] || locked "$CACHE/apt/$1.lock" update_lists "$1"
}

# package_field ARCH PACKAGE FIELD
package_field() {
	need_lists "$1"
	private_apt "$1" apt-cache show --no-all-versions "$2" 2>/dev/null |
		sed -n "s/^$3: //p" | grep . ||
		die "apt has no $2 for $1; its sources must include bookworm and bookworm-security"
}

# list_packages ARCH PREFIX
list_packages() {
	need_lists "$1"
	private_apt "$1" apt-cache pkgnames "$2"
}

# unpack ARCH DIR PACKAGE...
unpack() {
	local arch=$1 dir=$2 deb

	mkdir -p "$dir/debs"
	(cd "$dir/debs" && quietly private_apt "$arch" apt-get download "${@:3}") ||
		die "cannot download ${*:3}; if Debian has replaced it, run tools/vm/kernel --update"
	for deb in "$dir"/debs/*.deb; do
		dpkg-deb -x "$deb" "$dir"
	done
	rm -r "$dir/debs"
}
