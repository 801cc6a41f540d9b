# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Checks on an installation under $root. Of the checkout they use only the
# guest runner, a trace and client.c.
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh

root=$tmp/root
headers=$(tools/vm/kernel 6.12)/build
release=$(basename "$(realpath "$headers")")
release=${release#linux-headers-}

logged() {
	"$@" >"$tmp/last.err" 2>&1
}

installed() {
	local file

	for file; do
		compgen -G "$root/$file" >/dev/null || ! echo "# $file is missing" || return
	done
}

loads_nothing() {
	! find "$root" -path '*modules-load.d*' -o -path '*/modprobe.d/*' | grep . &&
		! grep -rE '^[^#]*(modprobe|insmod|kmod)' "$root" --include='*.rules' --include='*.service' \
			--include=camera-heaps --include='p*inst'
}

# runs_what_is_installed: each program of ours that a rule or a unit names.
runs_what_is_installed() {
	local programs

	mapfile -t programs < <(find "$root" \( -name '*.rules' -o -name '*.service' \) -exec \
		grep -hEo '/[a-z/-]*/(buddyctl|camera-heaps)' {} + | sort -u)
	((${#programs[@]} == 2)) && [[ -x $root${programs[0]} && -x $root${programs[1]} ]]
}

# finds_its_library BUDDYCTL: with no arena here, that is as far as run can get.
finds_its_library() {
	! logged "$root/$1" run --device /dev/null -- true && grep -q 'not a buddy_arena' "$tmp/last.err"
}

# imports PYTHONDIR LIBDIR
imports() {
	LD_LIBRARY_PATH=$root/$2 PYTHONPATH=$root/$1 logged python3 -B -c 'import buddyarena' &&
		installed "$1/buddyarena/py.typed"
}

# build_client LIBDIR
build_client() {
	local flags

	read -ra flags < <(PKG_CONFIG_SYSROOT_DIR=$root PKG_CONFIG_LIBDIR=$root/$1/pkgconfig \
		pkg-config --cflags --libs buddyarena) &&
		logged gcc -o "$tmp/client" selftests/install/client.c "${flags[@]}" &&
		readelf -d "$tmp/client" | grep -q 'NEEDED.*libbuddyarena'
}

# builds_with_cmake PREFIX EXAMPLES CC CXX: the installation is not where it was made for.
builds_with_cmake() {
	local out=$tmp/cmake-$3

	CC=$3 CXX=$4 logged cmake -S "$2" -B "$out" "-DCMAKE_PREFIX_PATH=$root/$1" \
		-DCMAKE_{C,CXX}_FLAGS='-Wall -Wextra -Wshadow -Werror' && logged cmake --build "$out" &&
		ldd "$out/realtime" | grep -qF "$root/$1/" && ! ldd "$out/ring" | grep -q buddyarena &&
		{ "$out/realtime" /dev/null 2>&1 || true; } | grep -qE 'no buddy arena|mlockall'
}

# replays MODULE BUDDYCTL LIBDIR
replays() {
	local trace=ffmpeg-buffers.rep requests

	requests=$(grep -c '^[ar] ' "traces/$trace")
	LD_LIBRARY_PATH=$root/$3 tools/vm/run --module "$1" --no-tools --add "$root/$2" \
		--params 'size=65146880 policy=address-ordered defrag=greedy' \
		--add "$tmp/client" --add "traces/$trace" -- sh -c "./client <$trace &&
			./buddyctl replay $trace --device /dev/buddy_arena0 --json" \
		>"$tmp/replay" 2>"$tmp/last.err" &&
		[[ $(head -n 1 "$tmp/replay") == "served $requests" ]] &&
		tail -n +2 "$tmp/replay" |
		logged jq -e ".requests == $requests and .refused == 0 and .moved_blocks > 0"
}
