#!/bin/bash
# SPDX-License-Identifier: MIT
# The DMA hook goes into the oldest and the newest kernel, and builds there. The guests run it on 6.12.
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh

# A tree of hard links, which must be on the source's file system.
copy() {
	local source

	source=$(tools/vm/kernel "$1") && tree=$(mktemp -d "$source.XXXXXX") && cp -al "$source/." "$tree"
}

add_hook() {
	scripts/add-to-kernel --dma-hook "$tree" 2>"$tmp/add.err"
}

adds_it_once() {
	add_hook && add_hook && (($(grep -c dma_contiguous_hook_ "$tree/kernel/dma/contiguous.c") == 2)) &&
		(($(cat "$tree"/kernel/dma/{Makefile,Kconfig} | grep -c DMA_CONTIGUOUS_HOOK) == 2))
}

builds() {
	local make=(make -s -C "$tree" ARCH=x86_64 "-j$(nproc)" KCFLAGS=-Werror)

	printf 'CONFIG_%s=y\n' CMA DMA_CMA SYSFS MODULES BUDDY_ARENA >"$tmp/wanted"
	{
		"${make[@]}" "KCONFIG_ALLCONFIG=$tmp/wanted" allnoconfig &&
			"${make[@]}" kernel/dma/contiguous{,_hook}.o drivers/misc/buddy_arena/module/api/dma_hook.o &&
			nm "$tree/drivers/misc/buddy_arena/module/api/dma_hook.o" | grep 'U dma_contiguous_hook_register'
	} &>"$tmp/build.err"
}

leaves_a_changed_tree_alone() {
	sed -i 's/gfpflags_allow_blocking/vendors_own_check/' "$tree/kernel/dma/contiguous.c"
	! add_hook && grep -q 'cannot add the DMA hook' "$tmp/add.err" && [[ ! -e $tree/drivers/misc/buddy_arena ]] &&
		! grep -rq contiguous_hook "$tree/kernel/dma"
}

scripts/deps kernel || exit
for source in oldest latest; do
	copy "--$source-source" || exit
	check "the script adds the hook to the $source kernel, once" adds_it_once
	check "the hook and the driver's side of it build there" builds
	rm -rf "$tree"
done
copy --source || exit
check "a tree that it does not fit is refused, and left alone" leaves_a_changed_tree_alone
rm -rf "$tree"
plan
