// SPDX-License-Identifier: MIT
/* The library's heap over a block of the device. */
#include "library_fixture.h"

/* A mapping could be aligned by luck, so each alignment has one of its own. */
TEST_F(library, an_aligned_object_of_an_aligned_block_is_aligned_physically)
{
	for (uint64_t align_bytes = 64; align_bytes <= UNIT / 2; align_bytes *= 2) {
		struct buddyarena_block block =
			TAKE(self->arena, .size = UNIT, .align_bytes = align_bytes);
		struct buddyarena_heap_config config = {
			.memory = mapped(self->arena, block.handle, 0),
			.bytes = block.bytes,
		};
		struct buddyarena_heap_request first = { .size = 1 };
		struct buddyarena_heap_request ring = { .size = 48, .align_bytes = align_bytes };
		struct buddyarena_object object;
		struct buddyarena_heap *heap;

		ASSERT_NE(0, block.phys);
		ASSERT_EQ(0, buddyarena_heap_create(&config, &heap));
		ASSERT_EQ(0, buddyarena_heap_alloc(heap, &first, &object));
		ASSERT_EQ(0, buddyarena_heap_alloc(heap, &ring, &object));
		EXPECT_EQ(0, (uintptr_t)object.memory % align_bytes);
		EXPECT_EQ(0, (block.phys + object.offset) % align_bytes);
		buddyarena_heap_destroy(heap);
		ASSERT_EQ(0, buddyarena_free(self->arena, block.handle, 0));
	}
}

TEST_HARNESS_MAIN
