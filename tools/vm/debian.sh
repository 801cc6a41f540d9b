# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Unpacks Debian packages into the cache. Nothing is installed, and the package lists are
# private, so this needs no root and works for any release and architecture. LISTS names
# both, as in trixie-armhf.

# private_apt LISTS PROGRAM ARG...
private_apt() {
	local state=$CACHE/apt/$1 arch=${1#*-}

	"$2" -o "APT::Architecture=$arch" -o "APT::Architectures=$arch" \
		-o "Dir::Etc::SourceList=$state/sources.list" -o Dir::Etc::SourceParts=/dev/null \
		-o Dir::Etc::Preferences=/dev/null -o Dir::Etc::PreferencesParts=/dev/null \
		-o "Dir::State::Lists=$state/lists" -o Dir::State::status=/dev/null \
		-o "Dir::Cache=$state" -o Dir::Cache::pkgcache=pkgcache.bin \
		-o Dir::Cache::srcpkgcache=srcpkgcache.bin -o Acquire::Languages=none \
		-o APT::Default-Release= -o APT::Install-Recommends=false \
		-o Acquire::Retries=3 -o "APT::Sandbox::User=$(id -un)" "${@:3}"
}

# sources RELEASE: that release, from the mirrors that this machine uses for its own.
sources() {
	local uri suite own

	own=$(debian_sources)
	[[ $own == *-security* ]] || own+=$'\n'$(sed -En 's|/? .*|-security any-security|p' <<<"$own")
	while read -r uri suite; do
		case $1:$suite in
		bookworm:*-security) echo "$uri $1-security" ;;
		*-security) ;;
		bookworm:*) echo "$uri $1" ;;
		*) printf '%s\n' "$uri $1" "$uri $1-backports" ;;
		esac
	done <<<"$own" | sort -u | sed "s|.*|deb [signed-by=$KEYRING] & main|"
}

update_lists() {
	local state=$CACHE/apt/$1 output

	! newer_than 60 "$state/updated" || return 0
	is_debian || die_without_debian "the kernels in its archive"
	mkdir -p "$state/lists/partial"
	sources "${1%%-*}" >"$state/sources.list"
	# A source that is not Debian's fails, and must not stop us: a missing package will.
	output=$(private_apt "$1" apt-get update 2>&1 </dev/null) || true
	private_apt "$1" apt-cache show libc6 &>/dev/null ||
		die "cannot fetch Debian's package lists for $1:"$'\n'"$output"
	touch "$state/updated"
}

need_lists() {
	locked "$CACHE/apt/$1.lock" update_lists "$1"
}

# debian_mirror RELEASE: the address of a mirror that has it, for debootstrap.
debian_mirror() {
	local uri

	need_lists "$1-amd64"
	# shellcheck disable=SC2016
	uri=$(private_apt "$1-amd64" apt-get indextargets --format '$(REPO_URI)' "Codename: $1" | sed -n 1p)
	[[ $uri != mirror+file:* ]] || uri=$(awk '/^[a-z]/ { print $1; exit }' "$(realpath -ms "${uri#*:}")")
	echo "$uri"
}

# depends LISTS PACKAGE PATTERN: those of the package's dependencies that match.
depends() {
	private_apt "$1" apt-cache show --no-all-versions "$2" | sed -n 's/^Depends: //p' |
		tr -s ',| ' '\n' | grep -Ex "$3"
}

# list_packages LISTS PREFIX
list_packages() {
	need_lists "$1"
	private_apt "$1" apt-cache pkgnames "$2"
}

# with_dependencies LISTS PACKAGE...
with_dependencies() {
	need_lists "$1"
	private_apt "$1" apt-get install --simulate "${@:2}" | awk '$1 == "Inst" { print $2 }'
}

# unpack LISTS DIR PACKAGE...
unpack() {
	local dir=$2 deb output

	need_lists "$1"
	mkdir -p "$dir/debs"
	output=$(cd "$dir/debs" && private_apt "$1" apt-get download "${@:3}" 2>&1 </dev/null) ||
		die "cannot download from Debian's mirror: $(grep -m 1 ^E: <<<"$output")"
	for deb in "$dir"/debs/*.deb; do
		dpkg-deb -x "$deb" "$dir"
	done
	rm -r "$dir/debs"
}
