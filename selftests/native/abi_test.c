// SPDX-License-Identifier: MIT
/*
 * The released ABI, as literal numbers. Lines may be added, and a reserved field may give way to a
 * new one; any other change breaks programs that exist. abi_symbols_test.sh sees that none is missing.
 */
#include <buddyarena.h>

#include "kselftest_harness.h"

#define PTR sizeof(void *)

static int differences;

static void compare(const char *what, unsigned long long seen, unsigned long long released)
{
	if (seen == released)
		return;
	printf("# %s is %#llx, and was released as %#llx\n", what, seen, released);
	differences++;
}

#define VALUE(name, value) compare(#name, name, value)
#define SIZE(type, bytes) compare("the size of " #type, sizeof(struct type), bytes)
#define FIELD(type, field, offset, bytes)                                                    \
	(compare("the offset of " #type "." #field, offsetof(struct type, field), offset),   \
	 compare("the size of " #type "." #field, sizeof(typeof(((struct type *)0)->field)), \
		 bytes))

TEST(device_structures)
{
	SIZE(buddy_arena_info, 192);
	FIELD(buddy_arena_info, abi_version, 0, 4);
	FIELD(buddy_arena_info, flags, 4, 4);
	FIELD(buddy_arena_info, index, 8, 4);
	FIELD(buddy_arena_info, granule_bytes, 12, 4);
	FIELD(buddy_arena_info, arena_bytes, 16, 8);
	FIELD(buddy_arena_info, free_bytes, 24, 8);
	FIELD(buddy_arena_info, largest_free_bytes, 32, 8);
	FIELD(buddy_arena_info, max_align_bytes, 40, 8);
	FIELD(buddy_arena_info, phys, 48, 8);
	FIELD(buddy_arena_info, high_below_bytes, 56, 8);
	FIELD(buddy_arena_info, over_allocation_bytes, 64, 8);
	FIELD(buddy_arena_info, client_id, 72, 8);
	FIELD(buddy_arena_info, policy, 80, 32);
	FIELD(buddy_arena_info, defrag, 112, 32);
	FIELD(buddy_arena_info, reserved, 144, 48);

	SIZE(buddy_arena_alloc, 80);
	FIELD(buddy_arena_alloc, size, 0, 8);
	FIELD(buddy_arena_alloc, align_bytes, 8, 8);
	FIELD(buddy_arena_alloc, max_move_bytes, 16, 8);
	FIELD(buddy_arena_alloc, flags, 24, 4);
	FIELD(buddy_arena_alloc, mobility, 28, 4);
	FIELD(buddy_arena_alloc, timeout_ms, 32, 4);
	FIELD(buddy_arena_alloc, reserved0, 36, 4);
	FIELD(buddy_arena_alloc, reserved1, 40, 8);
	FIELD(buddy_arena_alloc, handle, 48, 8);
	FIELD(buddy_arena_alloc, bytes, 56, 8);
	FIELD(buddy_arena_alloc, offset, 64, 8);
	FIELD(buddy_arena_alloc, phys, 72, 8);

	SIZE(buddy_arena_batch, 32);
	FIELD(buddy_arena_batch, requests, 0, 8);
	FIELD(buddy_arena_batch, count, 8, 4);
	FIELD(buddy_arena_batch, flags, 12, 4);
	FIELD(buddy_arena_batch, reserved, 16, 16);

	SIZE(buddy_arena_free, 16);
	FIELD(buddy_arena_free, handle, 0, 8);
	FIELD(buddy_arena_free, flags, 8, 4);
	FIELD(buddy_arena_free, reserved, 12, 4);

	SIZE(buddy_arena_block, 96);
	FIELD(buddy_arena_block, handle, 0, 8);
	FIELD(buddy_arena_block, flags, 8, 4);
	FIELD(buddy_arena_block, mobility, 12, 4);
	FIELD(buddy_arena_block, bytes, 16, 8);
	FIELD(buddy_arena_block, offset, 24, 8);
	FIELD(buddy_arena_block, phys, 32, 8);
	FIELD(buddy_arena_block, pins, 40, 4);
	FIELD(buddy_arena_block, reserved0, 44, 4);
	FIELD(buddy_arena_block, name, 48, 32);
	FIELD(buddy_arena_block, reserved1, 80, 16);

	SIZE(buddy_arena_map, 24);
	FIELD(buddy_arena_map, handle, 0, 8);
	FIELD(buddy_arena_map, flags, 8, 4);
	FIELD(buddy_arena_map, reserved, 12, 4);
	FIELD(buddy_arena_map, mmap_offset, 16, 8);

	SIZE(buddy_arena_event, 64);
	FIELD(buddy_arena_event, kind, 0, 4);
	FIELD(buddy_arena_event, result, 4, 4);
	FIELD(buddy_arena_event, handle, 8, 8);
	FIELD(buddy_arena_event, bytes, 16, 8);
	FIELD(buddy_arena_event, from_offset, 24, 8);
	FIELD(buddy_arena_event, to_offset, 32, 8);
	FIELD(buddy_arena_event, to_phys, 40, 8);
	FIELD(buddy_arena_event, deadline_ns, 48, 8);
	FIELD(buddy_arena_event, reserved, 56, 8);

	SIZE(buddy_arena_eventfd, 8);
	FIELD(buddy_arena_eventfd, fd, 0, 4);
	FIELD(buddy_arena_eventfd, flags, 4, 4);

	SIZE(buddy_arena_reply, 16);
	FIELD(buddy_arena_reply, handle, 0, 8);
	FIELD(buddy_arena_reply, answer, 8, 4);
	FIELD(buddy_arena_reply, reserved, 12, 4);

	SIZE(buddy_arena_name, 40);
	FIELD(buddy_arena_name, handle, 0, 8);
	FIELD(buddy_arena_name, name, 8, 32);

	SIZE(buddy_arena_export, 24);
	FIELD(buddy_arena_export, handle, 0, 8);
	FIELD(buddy_arena_export, fd_flags, 8, 4);
	FIELD(buddy_arena_export, fd, 12, 4);
	FIELD(buddy_arena_export, reserved, 16, 8);

	SIZE(buddy_arena_sync, 32);
	FIELD(buddy_arena_sync, handle, 0, 8);
	FIELD(buddy_arena_sync, start, 8, 8);
	FIELD(buddy_arena_sync, bytes, 16, 8);
	FIELD(buddy_arena_sync, target, 24, 4);
	FIELD(buddy_arena_sync, reserved, 28, 4);

	SIZE(buddy_arena_contract, 48);
	FIELD(buddy_arena_contract, max_live_bytes, 0, 8);
	FIELD(buddy_arena_contract, max_block_bytes, 8, 8);
	FIELD(buddy_arena_contract, flags, 16, 4);
	FIELD(buddy_arena_contract, reserved0, 20, 4);
	FIELD(buddy_arena_contract, set_aside_bytes, 24, 8);
	FIELD(buddy_arena_contract, reserved1, 32, 16);
	FIELD(buddy_arena_contract, min_block_bytes, 32, 8);

	SIZE(buddy_arena_config, 112);
	FIELD(buddy_arena_config, policy, 0, 32);
	FIELD(buddy_arena_config, defrag, 32, 32);
	FIELD(buddy_arena_config, high_below_bytes, 64, 8);
	FIELD(buddy_arena_config, over_allocation_bytes, 72, 8);
	FIELD(buddy_arena_config, reserved, 80, 32);

	SIZE(buddy_arena_entry, 80);
	FIELD(buddy_arena_entry, offset, 0, 8);
	FIELD(buddy_arena_entry, bytes, 8, 8);
	FIELD(buddy_arena_entry, client_id, 16, 8);
	FIELD(buddy_arena_entry, pid, 24, 4);
	FIELD(buddy_arena_entry, uid, 28, 4);
	FIELD(buddy_arena_entry, mobility, 32, 4);
	FIELD(buddy_arena_entry, flags, 36, 4);
	FIELD(buddy_arena_entry, name, 40, 32);
	FIELD(buddy_arena_entry, reserved, 72, 8);

	SIZE(buddy_arena_list, 32);
	FIELD(buddy_arena_list, entries, 0, 8);
	FIELD(buddy_arena_list, cursor, 8, 8);
	FIELD(buddy_arena_list, count, 16, 4);
	FIELD(buddy_arena_list, flags, 20, 4);
	FIELD(buddy_arena_list, reserved, 24, 8);

	SIZE(buddy_arena_take_back, 8);
	FIELD(buddy_arena_take_back, flags, 0, 4);
	FIELD(buddy_arena_take_back, reserved, 4, 4);

	SIZE(buddy_arena_publish, 296);
	FIELD(buddy_arena_publish, handle, 0, 8);
	FIELD(buddy_arena_publish, size, 8, 8);
	FIELD(buddy_arena_publish, flags, 16, 4);
	FIELD(buddy_arena_publish, gid, 20, 4);
	FIELD(buddy_arena_publish, reserved, 24, 16);
	FIELD(buddy_arena_publish, name, 40, 256);

	SIZE(buddy_arena_named, 328);
	FIELD(buddy_arena_named, flags, 0, 4);
	FIELD(buddy_arena_named, publish_flags, 4, 4);
	FIELD(buddy_arena_named, uid, 8, 4);
	FIELD(buddy_arena_named, gid, 12, 4);
	FIELD(buddy_arena_named, handle, 16, 8);
	FIELD(buddy_arena_named, size, 24, 8);
	FIELD(buddy_arena_named, bytes, 32, 8);
	FIELD(buddy_arena_named, offset, 40, 8);
	FIELD(buddy_arena_named, phys, 48, 8);
	FIELD(buddy_arena_named, reserved, 56, 16);
	FIELD(buddy_arena_named, name, 72, 256);

	SIZE(buddy_arena_bind, 168);
	FIELD(buddy_arena_bind, handle, 0, 8);
	FIELD(buddy_arena_bind, flags, 8, 4);
	FIELD(buddy_arena_bind, reserved0, 12, 4);
	FIELD(buddy_arena_bind, dma_address, 16, 8);
	FIELD(buddy_arena_bind, reserved1, 24, 16);
	FIELD(buddy_arena_bind, device, 40, 128);
	EXPECT_EQ(0, differences);
}

/* The ioctl numbers are in the generic encoding, which x86, Arm and RISC-V use. */
TEST(device_constants)
{
	VALUE(BUDDY_ARENA_ABI_VERSION, 1);
	VALUE(BUDDY_ARENA_NAME_LEN, 32);
	VALUE(BUDDY_ARENA_PUBLIC_NAME_LEN, 256);
	VALUE(BUDDY_ARENA_DEVICE_NAME_LEN, 128);
	VALUE(BUDDY_ARENA_MAX_BATCH, 64);
	VALUE(BUDDY_ARENA_MAX_PENDING, 64);
	VALUE(BUDDY_ARENA_NO_PHYS, 0xffffffffffffffff);
	VALUE(BUDDY_ARENA_PINNED, 0);
	VALUE(BUDDY_ARENA_ASK, 1);
	VALUE(BUDDY_ARENA_AUTO, 2);
	VALUE(BUDDY_ARENA_INFO_PHYS, 1);
	VALUE(BUDDY_ARENA_INFO_NO_PAGES, 2);
	VALUE(BUDDY_ARENA_INFO_POW2, 4);
	VALUE(BUDDY_ARENA_INFO_LENT, 8);
	VALUE(BUDDY_ARENA_ALLOC_NOWAIT, 1);
	VALUE(BUDDY_ARENA_ALLOC_ASYNC, 2);
	VALUE(BUDDY_ARENA_ALLOC_HIGH, 4);
	VALUE(BUDDY_ARENA_ALLOC_HUGE, 8);
	VALUE(BUDDY_ARENA_ALLOC_COHERENT, 16);
	VALUE(BUDDY_ARENA_FREE_DEFER, 1);
	VALUE(BUDDY_ARENA_MAP_UNCACHED, 1);
	VALUE(BUDDY_ARENA_MAP_HUGE, 2);
	VALUE(BUDDY_ARENA_ENTRY_COHERENT, 2048);
	VALUE(BUDDY_ARENA_ENTRY_DEVICE, 4096);
	VALUE(BUDDY_ARENA_EVENT_MOVE_REQUESTED, 1);
	VALUE(BUDDY_ARENA_EVENT_MOVE_DROPPED, 2);
	VALUE(BUDDY_ARENA_EVENT_MOVED, 3);
	VALUE(BUDDY_ARENA_EVENT_ALLOCATED, 4);
	VALUE(BUDDY_ARENA_REFUSE, 0);
	VALUE(BUDDY_ARENA_ACCEPT, 1);
	VALUE(BUDDY_ARENA_SYNC_FOR_DEVICE, 1);
	VALUE(BUDDY_ARENA_SYNC_FOR_CPU, 2);
	VALUE(BUDDY_ARENA_CONTRACT_MIN_BLOCK, 1);
	VALUE(BUDDY_ARENA_PUBLISH_GROUP, 1);
	VALUE(BUDDY_ARENA_ENTRY_IMMOVABLE, 1);
	VALUE(BUDDY_ARENA_ENTRY_EXPORTED, 2);
	VALUE(BUDDY_ARENA_ENTRY_FREED, 4);
	VALUE(BUDDY_ARENA_ENTRY_CONTRACT, 8);
	VALUE(BUDDY_ARENA_ENTRY_DMA_HEAP, 0x10);
	VALUE(BUDDY_ARENA_ENTRY_PINS, 0x20);
	VALUE(BUDDY_ARENA_ENTRY_ATTACHED, 0x40);
	VALUE(BUDDY_ARENA_ENTRY_WAS_ATTACHED, 0x80);
	VALUE(BUDDY_ARENA_ENTRY_BOUND, 0x100);
	VALUE(BUDDY_ARENA_ENTRY_PUBLISHED, 0x200);
	VALUE(BUDDY_ARENA_ENTRY_SILENT, 0x400);
	VALUE(BUDDY_ARENA_IOC_TYPE, 0xba);
	VALUE(BUDDY_ARENA_IOC_INFO, 0x80c0ba40);
	VALUE(BUDDY_ARENA_IOC_ALLOC, 0xc050ba41);
	VALUE(BUDDY_ARENA_IOC_FREE, 0x4010ba42);
	VALUE(BUDDY_ARENA_IOC_MAP, 0xc018ba43);
	VALUE(BUDDY_ARENA_IOC_QUERY, 0xc060ba44);
	VALUE(BUDDY_ARENA_IOC_PIN, 0xc060ba45);
	VALUE(BUDDY_ARENA_IOC_UNPIN, 0xc060ba46);
	VALUE(BUDDY_ARENA_IOC_EVENTFD, 0x4008ba47);
	VALUE(BUDDY_ARENA_IOC_REPLY, 0x4010ba48);
	VALUE(BUDDY_ARENA_IOC_CONFIGURE, 0x4070ba49);
	VALUE(BUDDY_ARENA_IOC_ALLOC_BATCH, 0x4020ba4a);
	VALUE(BUDDY_ARENA_IOC_NAME, 0x4028ba4b);
	VALUE(BUDDY_ARENA_IOC_EXPORT, 0xc018ba4c);
	VALUE(BUDDY_ARENA_IOC_LIST, 0xc020ba4d);
	VALUE(BUDDY_ARENA_IOC_CONTRACT, 0xc030ba4e);
	VALUE(BUDDY_ARENA_IOC_SYNC, 0x4020ba4f);
	VALUE(BUDDY_ARENA_IOC_TAKE_BACK, 0x4008ba50);
	VALUE(BUDDY_ARENA_IOC_PUBLISH, 0x4128ba51);
	VALUE(BUDDY_ARENA_IOC_OPEN, 0xc148ba52);
	VALUE(BUDDY_ARENA_IOC_REMOVE, 0x4148ba53);
	VALUE(BUDDY_ARENA_IOC_LIST_NAMES, 0xc020ba54);
	VALUE(BUDDY_ARENA_IOC_BIND, 0xc0a8ba55);
	VALUE(BUDDY_ARENA_IOC_UNBIND, 0x40a8ba56);
	EXPECT_EQ(0, differences);
}

TEST(library_structures)
{
	SIZE(buddyarena_block, 64);
	FIELD(buddyarena_block, handle, 0, 8);
	FIELD(buddyarena_block, bytes, 8, 8);
	FIELD(buddyarena_block, offset, 16, 8);
	FIELD(buddyarena_block, phys, 24, 8);
	FIELD(buddyarena_block, mobility, 32, 4);
	FIELD(buddyarena_block, pins, 36, 4);
	FIELD(buddyarena_block, reserved, 40, 24);

	SIZE(buddyarena_event, 128);
	FIELD(buddyarena_event, kind, 0, 4);
	FIELD(buddyarena_event, result, 4, 4);
	FIELD(buddyarena_event, block, 8, 64);
	FIELD(buddyarena_event, from_offset, 72, 8);
	FIELD(buddyarena_event, to_offset, 80, 8);
	FIELD(buddyarena_event, to_phys, 88, 8);
	FIELD(buddyarena_event, deadline_ns, 96, 8);
	FIELD(buddyarena_event, serial, 104, 8);
	FIELD(buddyarena_event, reserved, 112, 16);

	SIZE(buddyarena_request, 72 + 4 * PTR);
	FIELD(buddyarena_request, size, 0, 8);
	FIELD(buddyarena_request, align_bytes, 8, 8);
	FIELD(buddyarena_request, max_move_bytes, 16, 8);
	FIELD(buddyarena_request, flags, 24, 4);
	FIELD(buddyarena_request, mobility, 28, 4);
	FIELD(buddyarena_request, timeout_ms, 32, 4);
	FIELD(buddyarena_request, reserved0, 36, 4);
	FIELD(buddyarena_request, reserved1, 40, 32);
	FIELD(buddyarena_request, name, 72, PTR);
	FIELD(buddyarena_request, callback, 72 + PTR, PTR);
	FIELD(buddyarena_request, context, 72 + 2 * PTR, PTR);
	FIELD(buddyarena_request, reserved2, 72 + 3 * PTR, PTR);

	SIZE(buddyarena_config, 48 + 2 * PTR);
	FIELD(buddyarena_config, high_below_bytes, 0, 8);
	FIELD(buddyarena_config, over_allocation_bytes, 8, 8);
	FIELD(buddyarena_config, reserved, 16, 32);
	FIELD(buddyarena_config, policy, 48, PTR);
	FIELD(buddyarena_config, defrag, 48 + PTR, PTR);

	SIZE(buddyarena_publication, 48);
	FIELD(buddyarena_publication, size, 0, 8);
	FIELD(buddyarena_publication, flags, 8, 4);
	FIELD(buddyarena_publication, gid, 12, 4);
	FIELD(buddyarena_publication, reserved, 16, 32);

	SIZE(buddyarena_object, 40 + 2 * PTR);
	FIELD(buddyarena_object, handle, 0, 8);
	FIELD(buddyarena_object, offset, 8, 8);
	FIELD(buddyarena_object, bytes, 16, 8);
	FIELD(buddyarena_object, reserved, 24, 16);
	FIELD(buddyarena_object, memory, 40, PTR);
	FIELD(buddyarena_object, context, 40 + PTR, PTR);

	SIZE(buddyarena_heap_config, 80 + 6 * PTR);
	FIELD(buddyarena_heap_config, bytes, 0, 8);
	FIELD(buddyarena_heap_config, high_below_bytes, 8, 8);
	FIELD(buddyarena_heap_config, over_allocation_bytes, 16, 8);
	FIELD(buddyarena_heap_config, metadata_bytes, 24, 8);
	FIELD(buddyarena_heap_config, granule_bytes, 32, 4);
	FIELD(buddyarena_heap_config, max_objects, 36, 4);
	FIELD(buddyarena_heap_config, flags, 40, 4);
	FIELD(buddyarena_heap_config, reserved0, 44, 4);
	FIELD(buddyarena_heap_config, reserved1, 48, 32);
	FIELD(buddyarena_heap_config, memory, 80, PTR);
	FIELD(buddyarena_heap_config, metadata, 80 + PTR, PTR);
	FIELD(buddyarena_heap_config, policy, 80 + 2 * PTR, PTR);
	FIELD(buddyarena_heap_config, defrag, 80 + 3 * PTR, PTR);
	FIELD(buddyarena_heap_config, callback, 80 + 4 * PTR, PTR);
	FIELD(buddyarena_heap_config, context, 80 + 5 * PTR, PTR);

	SIZE(buddyarena_heap_request, 48 + 2 * PTR);
	FIELD(buddyarena_heap_request, size, 0, 8);
	FIELD(buddyarena_heap_request, align_bytes, 8, 8);
	FIELD(buddyarena_heap_request, max_move_bytes, 16, 8);
	FIELD(buddyarena_heap_request, flags, 24, 4);
	FIELD(buddyarena_heap_request, reserved0, 28, 4);
	FIELD(buddyarena_heap_request, reserved1, 32, 16);
	FIELD(buddyarena_heap_request, context, 48, PTR);
	FIELD(buddyarena_heap_request, reserved2, 48 + PTR, PTR);

	SIZE(buddyarena_heap_info, 80);
	FIELD(buddyarena_heap_info, bytes, 0, 8);
	FIELD(buddyarena_heap_info, free_bytes, 8, 8);
	FIELD(buddyarena_heap_info, largest_free_bytes, 16, 8);
	FIELD(buddyarena_heap_info, objects, 24, 8);
	FIELD(buddyarena_heap_info, moved_objects, 32, 8);
	FIELD(buddyarena_heap_info, moved_bytes, 40, 8);
	FIELD(buddyarena_heap_info, reserved, 48, 32);
	EXPECT_EQ(0, differences);
}

TEST(library_constants)
{
	VALUE(BUDDYARENA_NO_PHYS, 0xffffffffffffffff);
	VALUE(BUDDYARENA_PINNED, 0);
	VALUE(BUDDYARENA_ASK, 1);
	VALUE(BUDDYARENA_AUTO, 2);
	VALUE(BUDDYARENA_MOVE_REQUESTED, 1);
	VALUE(BUDDYARENA_MOVE_DROPPED, 2);
	VALUE(BUDDYARENA_MOVED, 3);
	VALUE(BUDDYARENA_ALLOCATED, 4);
	VALUE(BUDDYARENA_REFUSE, 0);
	VALUE(BUDDYARENA_ACCEPT, 1);
	VALUE(BUDDYARENA_LATER, 2);
	VALUE(BUDDYARENA_NOWAIT, 1);
	VALUE(BUDDYARENA_HIGH, 4);
	VALUE(BUDDYARENA_HUGE, 8);
	VALUE(BUDDYARENA_COHERENT, 16);
	VALUE(BUDDYARENA_PENDING, 1);
	VALUE(BUDDYARENA_FREE_DEFER, 1);
	VALUE(BUDDYARENA_MAP_UNCACHED, 1);
	VALUE(BUDDYARENA_MAP_HUGE, 2);
	VALUE(BUDDYARENA_MAP_PREFAULT, 0x100);
	VALUE(BUDDYARENA_MAP_READ_ONLY, 0x200);
	VALUE(BUDDYARENA_PUBLISH_GROUP, 1);
	VALUE(BUDDYARENA_EXPLAIN_BYTES, 256);
	VALUE(BUDDYARENA_HEAP_NO_LOCK, 1);
	VALUE(BUDDYARENA_HEAP_BY_POINTER, 2);
	VALUE(BUDDYARENA_MOVABLE, 0x100);
	EXPECT_STREQ("/dev/buddy_arena0", BUDDYARENA_DEFAULT_PATH);
	EXPECT_EQ(0, differences);
}

TEST_HARNESS_MAIN
