// SPDX-License-Identifier: MIT
/* The library's calls for names, bindings, lent memory and sized contracts. */
#include "edu.h"
#include "library_fixture.h"

#define HOW(...) (&(struct buddyarena_publication){ __VA_ARGS__ })

TEST_F(library, a_published_block_outlives_the_client)
{
	struct buddyarena_block made = TAKE(self->arena, .size = pages(2) + 8), opened;
	struct buddyarena *reader = open_client();
	struct buddy_arena_named named;
	uint64_t cursor = 0;

	fill(mapped(self->arena, made.handle, 0), made.bytes, 1);
	ASSERT_EQ(0, buddyarena_publish(self->arena, made.handle, "frame", NULL));
	buddyarena_close(self->arena);

	ASSERT_EQ(1, buddyarena_list_names(reader, &cursor, &named, 1));
	EXPECT_STREQ("frame", named.name);
	EXPECT_EQ(0, buddyarena_list_names(reader, &cursor, &named, 1));
	ASSERT_EQ(0, buddyarena_open_named(reader, "frame", &opened, &named));
	EXPECT_EQ(pages(2) + 8, named.size);
	EXPECT_EQ(made.phys, opened.phys);

	ASSERT_EQ(0, buddyarena_remove(reader, "frame"));
	EXPECT_TRUE(holds(mapped(reader, opened.handle, 0), made.bytes, 1));
	EXPECT_EQ(0, buddyarena_free(reader, opened.handle, 0));
	EXPECT_EQ(0, sysfs("blocks"));
}

TEST_F(library, a_publication_has_a_size_and_a_group)
{
	struct buddyarena_block block = TAKE(self->arena, .size = UNIT);
	struct buddy_arena_named named;

	ASSERT_EQ(0,
		  buddyarena_publish(self->arena, block.handle, "x",
				     HOW(.size = 9, .flags = BUDDYARENA_PUBLISH_GROUP, .gid = 44)));
	ASSERT_EQ(0, buddyarena_open_named(self->arena, "x", &block, &named));
	ASSERT_EQ(0, buddyarena_remove(self->arena, "x"));
	EXPECT_EQ(9, named.size);
	EXPECT_EQ(44, named.gid);

	/* The rest of an opened block is not lost to rounding. */
	EXPECT_EQ(0,
		  buddyarena_explain(self->arena, REQUEST(.size = 3 * UNIT + 1), -ENOSPC, NULL, 0));
}

TEST_F(library, bad_names_have_their_own_errors)
{
	struct buddyarena_block block = TAKE(self->arena, .size = 1);
	char too_long[BUDDY_ARENA_PUBLIC_NAME_LEN + 1] = "";
	struct buddyarena *arena = self->arena;
	uint64_t address;

	memset(too_long, 'x', sizeof(too_long) - 1);
	EXPECT_EQ(-ENAMETOOLONG, buddyarena_publish(arena, block.handle, too_long, NULL));
	EXPECT_EQ(-ENAMETOOLONG, buddyarena_open_named(arena, too_long, &block, NULL));
	EXPECT_EQ(-ENAMETOOLONG, buddyarena_remove(arena, too_long));
	EXPECT_EQ(-ENAMETOOLONG, buddyarena_bind(arena, block.handle, too_long, &address));
	EXPECT_EQ(-EFAULT, buddyarena_publish(arena, block.handle, NULL, NULL));
	EXPECT_EQ(-EFAULT, buddyarena_open_named(arena, "x", NULL, NULL));
	EXPECT_EQ(-EFAULT, buddyarena_open_named(NULL, "x", &block, NULL));
	EXPECT_EQ(-EFAULT, buddyarena_bind(arena, block.handle, "x", NULL));
	EXPECT_EQ(-EINVAL, buddyarena_publish(arena, block.handle, "x", HOW(.reserved[3] = 1)));
	EXPECT_EQ(-EOPNOTSUPP, buddyarena_publish(arena, block.handle, "x", HOW(.flags = 2)));
	EXPECT_EQ(-ENOENT, buddyarena_open_named(arena, "x", &block, NULL));
	EXPECT_EQ(-ENODEV, buddyarena_bind(arena, block.handle, "x", &address));
}

TEST_F(library, a_block_is_bound_and_unbound)
{
	struct buddyarena_block block = TAKE(self->arena, .size = 1);
	uint64_t address;

	if (!edu_name() || edu_needs_a_driver())
		SKIP(return,
			   "the machine has no edu device, or cannot bind to it without a driver");
	ASSERT_EQ(0, buddyarena_bind(self->arena, block.handle, edu_name(), &address));
	EXPECT_TRUE(edu_reaches(edu_start(), address, mapped(self->arena, block.handle, 0)));
	EXPECT_EQ(0, buddyarena_unbind(self->arena, block.handle, edu_name()));
	EXPECT_EQ(-EALREADY, buddyarena_unbind(self->arena, block.handle, edu_name()));
}

TEST_F(library, a_smallest_block_makes_a_contract_cheaper)
{
	uint64_t set_aside;

	EXPECT_EQ(0, buddyarena_take_back(self->arena));
	ASSERT_EQ(0, buddyarena_contract_sized(self->arena, 2 * UNIT, UNIT, UNIT, &set_aside));
	EXPECT_EQ(2 * UNIT, set_aside);
	for (int i = 0; i < 3; i++) {
		EXPECT_EQ(i < 2 ? 0 : -ERANGE, TRY(self->arena, .size = 1));
	}
}

TEST_F(library, a_huge_block_is_aligned_and_maps)
{
	struct buddyarena_config exact = { .policy = "tree-first-fit" };
	struct buddyarena_block block;
	char *memory;

	arena_spoil();
	ASSERT_EQ(0, buddyarena_configure(self->arena, &exact));
	TAKE(self->arena, .size = 1);
	block = TAKE(self->arena, .size = 2 * MIB, .flags = BUDDYARENA_HUGE);
	if (pages(1) == 4096)
		EXPECT_EQ(2 * MIB, block.offset);
	memory = mapped(self->arena, block.handle, BUDDYARENA_MAP_HUGE | BUDDYARENA_MAP_PREFAULT);
	fill(memory, block.bytes, 1);
	ASSERT_EQ(0, buddyarena_unmap(self->arena, block.handle));
	EXPECT_TRUE(holds(mapped(self->arena, block.handle, 0), block.bytes, 1));
}

TEST_HARNESS_MAIN
