#!/bin/bash
# SPDX-License-Identifier: MIT
# The headers, the version map, the shared library, the manual and the frozen ABI agree.
# shellcheck disable=SC2317 # the cases are called through check
set -uo pipefail
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh

# The plain build, since a sanitizer brings symbols and libraries of its own.
lib=$(scripts/build-variant amd64 "${B:-build}/libbuddyarena.so")/libbuddyarena.so
headers=(uapi/buddy_arena.h userlib/buddyarena*.h)

declared() {
	grep -hE '^[a-z].*\(' userlib/buddyarena*.h | grep -oE 'buddyarena_[a-z_]+\(' | tr -d '(' | sort
}

agrees() {
	[[ $(declared) ]] && diff <(declared) <(sort -u) >"$tmp/diff.err"
}

map_has_every_call() {
	sed -n 's/^\t\(buddyarena_.*\);$/\1/p' userlib/libbuddyarena.map | agrees
}

exports_are_versioned() {
	nm -D --defined-only "$lib" | awk '$2 != "A" { print $3 }' | sed 's/$/!/; s/@@BUDDYARENA_.*//' |
		agrees
}

# A program that was linked against a version looks for each of its calls there, and for no other.
versions_are_frozen() {
	nm -D --defined-only "$lib" | sed -n 's/.* buddyarena_\(.*\)@@BUDDYARENA_\(.*\)/\2 \1/p' | sort |
		diff - <({
			printf '1 %s\n' alloc{,_async,_batch} close configure contract dispatch explain{,_info} \
				export fd free info list {,un}map open {,un}pin query reply set_name strerror \
				sync_for_{cpu,device} sysfs_{text,value} \
				heap_{alloc,create,defrag,destroy,free,info,metadata_bytes,pin,policy,query,resize,unpin}
			printf '1.1 %s\n' {,un}bind {bind,name}_strerror contract_sized list_names map_at \
				open_named publish remove take_back
			printf '1.2 %s\n' heap_{aligned_alloc,explain,malloc,realloc,release,usable_size}
		} | sort) >"$tmp/versions.err"
}

manual_has_every_call() {
	local name

	for name in $(declared); do
		grep -qE "^\.BI .*$name\(" "userlib/man/$name.3" && echo "$name"
	done | agrees
}

needs_only_libc() {
	readelf -d "$lib" >"$tmp/dynamic.err" &&
		grep -q 'SONAME.*\[libbuddyarena\.so\.1\]' "$tmp/dynamic.err" &&
		! grep NEEDED "$tmp/dynamic.err" | grep -qvE '\[(libc|libpthread|ld-.*)\.so'
}

never_prints_or_exits() {
	nm -Du "$lib" >"$tmp/imports" && grep -q ' ioctl' "$tmp/imports" &&
		! grep -E ' _*(v?[fd]?printf|f?puts|f?putc|perror|v?(err|warn)x?|exit|abort|assert_fail)(_chk)?@' \
			"$tmp/imports" >"$tmp/imports.err"
}

all_is_frozen() {
	local name

	{
		sed -n 's/^#define \(BUDDY[A-Z0-9_]*\) .*/\1/p' "${headers[@]}"
		awk '/^struct .* \{/ { type = $2 } /^\}/ { type = "" }
			/^\t+\[/ { $0 = previous $0 } { previous = $0 }
			type && !/^\t\}/ && sub(/(\[.*\])?;.*/, "") { sub(/^\*/, "", $NF); print type ", " $NF }' \
			"${headers[@]}"
	} | while read -r name; do
		grep -qw "$name" selftests/native/abi_test.c || echo "not frozen: $name"
	done >"$tmp/frozen.err"
	[[ ! -s $tmp/frozen.err ]]
}

# builds_and_runs COMPILER FLAG...: as a user would, against the shared library.
builds_and_runs() {
	"$@" -Wall -Wextra -Wshadow -Wpedantic -Wpadded -Werror -Iuapi -Iuserlib -o "$tmp/user" - \
		-L"${lib%/*}" -lbuddyarena 2>"$tmp/compile.err" <<-EOF && LD_LIBRARY_PATH=${lib%/*} "$tmp/user"
			#include <buddy_arena.h>
			#include <buddyarena.h>
			int main(void)
			{
				static struct buddyarena_heap_config config;
				struct buddyarena_heap *heap;
				config.bytes = 4096;
				return buddyarena_heap_create(&config, &heap) || !buddyarena_strerror(0);
			}
		EOF
}

check "the version map lists the declared calls" map_has_every_call
check "the shared library exports them alone, each with a version" exports_are_versioned
check "each call keeps its version" versions_are_frozen
check "each has a manual page" manual_has_every_call
check "it has its soname and needs only libc" needs_only_libc
check "it imports nothing that prints or exits" never_prints_or_exits
check "every field and constant is frozen" all_is_frozen
check "the headers are C11, with no hidden padding" builds_and_runs gcc -std=c11 -x c
check "the headers are C++11" builds_and_runs g++ -std=c++11 -x c++
check "the headers are C++20" builds_and_runs g++ -std=c++20 -x c++
plan
