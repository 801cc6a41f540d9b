// SPDX-License-Identifier: MIT
/* Errors in words. */
#include <buddyarena.h>
#include <errno.h>
#include <limits.h>

#include "kselftest_harness.h"

#define MIB (1ULL << 20)

static char text[BUDDYARENA_EXPLAIN_BYTES];

static const int errors[] = {
	EINVAL, EOPNOTSUPP, EOVERFLOW, EFAULT,       ENOTTY,    EBADF,    ENOENT,        ESTALE,
	EACCES, ENXIO,      EPERM,     ENOSPC,       EBUSY,     EDQUOT,   ETIMEDOUT,     EAGAIN,
	E2BIG,  ERANGE,     ENFILE,    EINPROGRESS,  ECANCELED, EALREADY, ENOTEMPTY,     EINTR,
	ENOMEM, EMFILE,     EEXIST,    ENAMETOOLONG, EDEADLK,   ENODEV,   EADDRNOTAVAIL, EUNATCH,
};

static int explain(uint32_t flags, uint64_t free_bytes, uint64_t padding, uint64_t size, int error)
{
	struct buddy_arena_info info = {
		.flags = flags,
		.granule_bytes = 4096,
		.arena_bytes = 128 * MIB,
		.free_bytes = free_bytes,
		.largest_free_bytes = free_bytes / 4,
	};

	return buddyarena_explain_info(&info, padding, &(struct buddyarena_request){ .size = size },
				       error, text, sizeof(text));
}

TEST(each_error_has_its_own_text)
{
	for (size_t i = 0; i < ARRAY_SIZE(errors); i++) {
		EXPECT_STRNE(buddyarena_strerror(INT_MIN), buddyarena_strerror(errors[i]));
		EXPECT_STREQ(buddyarena_strerror(errors[i]), buddyarena_strerror(-errors[i]));
		for (size_t j = 0; j < i; j++)
			EXPECT_STRNE(buddyarena_strerror(errors[j]),
				     buddyarena_strerror(errors[i]));
	}
}

TEST(the_requests_own_rounding_is_why)
{
	EXPECT_EQ(1, explain(BUDDY_ARENA_INFO_POW2, 41 * MIB, 0, 36 * MIB, -ENOSPC));
	EXPECT_STREQ(
		"no room for 36 MiB (64 MiB after rounding): 41 MiB free; rounding is why, and "
		"policy tree-first-fit, which does not round, would have served it",
		text);
}

TEST(the_rounding_of_live_blocks_is_why)
{
	EXPECT_EQ(1, explain(BUDDY_ARENA_INFO_POW2, MIB / 2, 3 * MIB / 2, 2 * MIB, -ENOSPC));
	EXPECT_NE(NULL, strstr(text, "2 MiB: 512 KiB free and 1.5 MiB lost to rounding;"));
}

TEST(rounding_is_not_blamed_for_the_rest)
{
	EXPECT_EQ(0, explain(BUDDY_ARENA_INFO_POW2, 41 * MIB, 0, 41 * MIB + 1, -ENOSPC));
	EXPECT_EQ(0, explain(BUDDY_ARENA_INFO_POW2, 41 * MIB, 0, 36 * MIB, -EDQUOT));
	EXPECT_EQ(0, explain(BUDDY_ARENA_INFO_POW2, 41 * MIB, 0, 32 * MIB, -EBUSY));
	EXPECT_EQ(0, explain(0, 41 * MIB, 0, 36 * MIB, -EBUSY));
	EXPECT_EQ(NULL, strstr(text, "round"));
	EXPECT_NE(NULL, strstr(text, "41 MiB of 128 MiB free, at most 10.2 MiB in one piece"));
}

TEST(double_buddy_rounds_less_and_moves_nothing)
{
	struct buddy_arena_info info = { .granule_bytes = 4096,
					 .arena_bytes = 128 * MIB,
					 .free_bytes = 41 * MIB,
					 .policy = "double-buddy" };
	struct buddyarena_request request = { .size = 36 * MIB };

	EXPECT_EQ(1, buddyarena_explain_info(&info, 0, &request, -ENOSPC, text, sizeof(text)));
	EXPECT_NE(NULL, strstr(text, "36 MiB (48 MiB after rounding)"));
	request.size = 25 * MIB;
	EXPECT_EQ(0, buddyarena_explain_info(&info, 0, &request, -EBUSY, text, sizeof(text)));
	EXPECT_NE(NULL, strstr(text, "25 MiB (32 MiB after rounding)"));
	EXPECT_EQ(NULL, strstr(text, "defragmenter"));
	EXPECT_LT(strlen(text), sizeof(text) - 1);
}

TEST(names_and_bindings_have_their_own_sense)
{
	EXPECT_NE(NULL, strstr(buddyarena_name_strerror(-ENOENT), "published"));
	EXPECT_NE(NULL, strstr(buddyarena_name_strerror(EACCES), "another user"));
	EXPECT_NE(NULL, strstr(buddyarena_bind_strerror(-EPERM), "CAP_SYS_RAWIO"));
	EXPECT_NE(NULL, strstr(buddyarena_bind_strerror(-EBUSY), "VFIO"));
	EXPECT_NE(NULL, strstr(buddyarena_bind_strerror(-ENODEV), "/sys/bus"));
	EXPECT_NE(NULL, strstr(buddyarena_bind_strerror(-EADDRNOTAVAIL), "max_phys="));
	EXPECT_STREQ(buddyarena_strerror(ESTALE), buddyarena_name_strerror(ESTALE));
	EXPECT_STREQ(buddyarena_strerror(ESTALE), buddyarena_bind_strerror(ESTALE));
}

TEST(lent_memory_is_blamed_only_while_it_is_lent)
{
	const int refusals[] = { -ENOMEM, -EAGAIN, -ETIMEDOUT };

	for (size_t i = 0; i < ARRAY_SIZE(refusals); i++) {
		EXPECT_EQ(0, explain(BUDDY_ARENA_INFO_LENT, 128 * MIB, 0, MIB, refusals[i]));
		EXPECT_NE(NULL, strstr(text, "refused 1 MiB: the arena's memory is lent"));
		EXPECT_LT(strlen(text), sizeof(text) - 1);
		EXPECT_EQ(0, explain(0, 128 * MIB, 0, MIB, refusals[i]));
		EXPECT_EQ(NULL, strstr(text, "is lent"));
	}
	EXPECT_EQ(0, explain(BUDDY_ARENA_INFO_LENT, 128 * MIB, 0, 129 * MIB, -ENOSPC));
	EXPECT_NE(NULL, strstr(text, "use a larger arena"));
}

TEST(every_explanation_fits)
{
	const uint64_t sizes[] = { 0, 1, 1023, 1023 * MIB + MIB / 2, INT64_MAX / 2, UINT64_MAX };

	for (size_t i = 0; i < ARRAY_SIZE(errors); i++) {
		for (size_t j = 0; j < ARRAY_SIZE(sizes); j++) {
			EXPECT_LE(0, explain(BUDDY_ARENA_INFO_POW2, 1024 * MIB - 1, 0, sizes[j],
					     -errors[i]));
			EXPECT_LT(strlen(text), sizeof(text) - 1);
		}
	}
}

TEST_HARNESS_MAIN
