// SPDX-License-Identifier: MIT
/* A request within a contract is served at once, whatever its own history and other clients do. */
#include "fixture.h"
#include "rep.h"

/* The adversaries' figures, in pages. The bound is M (log n + 2) / 2. */
#define MAX_LIVE 256
#define MAX_BLOCK 64
#define SET_ASIDE 1024
#define REST 128

ARENA_FIXTURE(contract, pages(64), "");

TEST_F(contract, sets_the_bound_aside_until_the_client_closes)
{
	static const struct {
		__u64 max_live, max_block, set_aside;
	} cases[] = { { 1, 1, 1 }, { 8, 2, 12 }, { 16, 4, 32 }, { 9, 4, 24 }, { 12, 3, 24 } };

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		int fd = open_arena(0, O_RDWR);
		__u64 bytes = pages(cases[i].set_aside);

		EXPECT_EQ(bytes,
			  sign_contract(fd, pages(cases[i].max_live), pages(cases[i].max_block)));
		ALLOC(fd, .size = 1);
		EXPECT_EQ(bytes, sysfs("contract_bytes"));
		EXPECT_EQ(1, sysfs("contracts"));
		EXPECT_TRUE(bytes_add_up());
		close(fd);
		ASSERT_TRUE(eventually(sysfs("free_bytes") == pages(64)));
	}
}

TEST_F(contract, bad_terms)
{
	EXPECT_EQ(-EINVAL, sign_contract(self->fd, 0, 1));
	EXPECT_EQ(-EINVAL, sign_contract(self->fd, 1, 0));
	EXPECT_EQ(-EINVAL, sign_contract(self->fd, pages(1), pages(2)));
	EXPECT_EQ(-EOVERFLOW, sign_contract(self->fd, ~0ULL, 1));
	EXPECT_EQ(-ENOSPC, sign_contract(self->fd, pages(1ULL << 32) + 1, 1));
	EXPECT_EQ(pages(64), sysfs("free_bytes"));
}

static __s64 sign_with_smallest(int fd, __u64 max_live, __u64 max_block, __u64 min_block)
{
	struct buddy_arena_contract terms = { max_live, max_block, BUDDY_ARENA_CONTRACT_MIN_BLOCK,
					      .min_block_bytes = min_block };

	return call(fd, BUDDY_ARENA_IOC_CONTRACT, &terms) ?: (__s64)terms.set_aside_bytes;
}

/* With a smallest block of m, the bound is M (log (n / m) + 2) / 2. */
TEST_F(contract, with_a_smallest_block_sets_less_aside)
{
	static const struct {
		__u64 max_live, max_block, min_block, set_aside;
	} cases[] = { { 16, 4, 1, 32 }, { 16, 4, 2, 24 }, { 16, 4, 4, 16 },
		      { 16, 4, 3, 16 }, { 32, 8, 2, 64 }, { 64, 8, 8, 64 } };

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		int fd = open_arena(0, O_RDWR);

		EXPECT_EQ(pages(cases[i].set_aside),
			  sign_with_smallest(fd, pages(cases[i].max_live),
					     pages(cases[i].max_block), pages(cases[i].min_block)));
		EXPECT_EQ(pages(cases[i].set_aside), sysfs("contract_bytes"));
		close(fd);
		ASSERT_TRUE(eventually(sysfs("free_bytes") == pages(64)));
	}
	EXPECT_EQ(-EINVAL, sign_with_smallest(self->fd, pages(16), pages(4), 0));
	EXPECT_EQ(-EINVAL, sign_with_smallest(self->fd, pages(16), pages(4), pages(8)));
	EXPECT_EQ(-EINVAL, CALL(self->fd, CONTRACT, contract, pages(16), pages(4),
				.min_block_bytes = pages(2)));
}

TEST_F(contract, a_request_below_the_smallest_block_counts_as_one)
{
	struct block blocks[4];

	ASSERT_EQ(pages(24), sign_with_smallest(self->fd, pages(16), pages(8), pages(4)));
	for (int i = 0; i < 4; i++)
		blocks[i] = alloc_filled(self->fd, 1, BUDDY_ARENA_PINNED);
	EXPECT_EQ(-ERANGE, TRY_ALLOC(self->fd, .size = 1));

	/* The worst case: each of the first two chunks keeps one block. */
	ASSERT_EQ(0, free_block(self->fd, blocks[1].handle));
	ASSERT_EQ(0, free_block(self->fd, blocks[3].handle));
	alloc_filled(self->fd, pages(8), BUDDY_ARENA_PINNED);
	EXPECT_EQ(-ERANGE, TRY_ALLOC(self->fd, .size = 1));
	EXPECT_TRUE(is_intact(&blocks[0]) && is_intact(&blocks[2]));
}

TEST_F(contract, is_refused_at_once_when_there_is_no_room)
{
	int fd = open_arena(0, O_RDWR);

	EXPECT_EQ(-ENOSPC, sign_contract(fd, pages(64), pages(2)));
	scene_build(self->fd, "k.k.k.k.k.k.k.k.");
	EXPECT_EQ(-EBUSY, sign_contract(fd, pages(8), pages(8)));
	EXPECT_EQ(0, counted("move_requests"));
	EXPECT_EQ(pages(32), sysfs("free_bytes"));
	EXPECT_EQ(0, TRY_ALLOC(fd, .size = pages(4)));
}

TEST_F(contract, a_client_has_one_and_the_arena_is_then_in_use)
{
	ASSERT_GT(sign_contract(self->fd, pages(4), pages(1)), 0);
	EXPECT_EQ(-ENOTEMPTY, sign_contract(self->fd, pages(4), pages(1)));
	EXPECT_EQ(-ENOTEMPTY, configure(self->fd, "best-fit", "auto"));
}

TEST_F(contract, a_request_outside_it_has_its_own_error)
{
	struct block last;

	ASSERT_GT(sign_contract(self->fd, pages(8), pages(4)), 0);
	EXPECT_EQ(-ERANGE, TRY_ALLOC(self->fd, .size = pages(4) + 1));
	EXPECT_EQ(-ERANGE, TRY_ALLOC(self->fd, .size = 1, .align_bytes = pages(8)));
	EXPECT_EQ(pages(4), ALLOC(self->fd, .size = pages(3)).bytes);
	last = ALLOC(self->fd, .size = 1, .align_bytes = pages(4));
	EXPECT_EQ(0, last.phys % pages(4));
	EXPECT_EQ(-ERANGE, TRY_ALLOC(self->fd, .size = 1));
	ASSERT_EQ(0, free_block(self->fd, last.handle));
	EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = pages(4)));
}

TEST_F(contract, a_held_block_counts_until_it_is_back)
{
	struct buddy_arena_entry entry;
	struct block block;
	int pipe;

	ASSERT_GT(sign_contract(self->fd, pages(4), pages(4)), 0);
	block = alloc_filled(self->fd, pages(4), BUDDY_ARENA_PINNED);
	pipe = hold_in_pipe(block.data, 1);
	ASSERT_EQ(0, free_block(self->fd, block.handle));
	EXPECT_EQ(-ERANGE, TRY_ALLOC(self->fd, .size = 1));
	close(pipe);
	ASSERT_TRUE(eventually(!list_blocks(self->fd, &entry, 1)));
	alloc_filled(self->fd, pages(4), BUDDY_ARENA_PINNED);
}

TEST_F(contract, nobody_else_gets_its_memory_or_moves_its_blocks)
{
	int other = open_arena(0, O_RDWR);
	struct block block;

	ASSERT_EQ(pages(32), sign_contract(self->fd, pages(16), pages(4)));
	block = alloc_filled(self->fd, pages(1), BUDDY_ARENA_AUTO);
	EXPECT_TRUE(entry_at(self->fd, block.offset).flags & BUDDY_ARENA_ENTRY_CONTRACT);
	for (int i = 0; i < 32; i++)
		alloc_filled(other, pages(1), BUDDY_ARENA_AUTO);
	EXPECT_EQ(-ENOSPC, TRY_ALLOC(other, .size = 1));
	EXPECT_EQ(block.offset, query(self->fd, block.handle).offset);
	EXPECT_TRUE(is_intact(&block));
}

TEST_F(contract, its_dma_buf_outlives_it)
{
	int other = open_arena(0, O_RDWR), dmabuf;
	char *data;

	ASSERT_GT(sign_contract(self->fd, pages(16), pages(4)), 0);
	dmabuf = export_block(self->fd, ALLOC(self->fd, .size = pages(4)).handle, O_RDWR);
	data = map_shared(dmabuf, 0, pages(4), PROT_READ | PROT_WRITE);
	fill(data, pages(4), 1);
	close(self->fd);
	EXPECT_TRUE(free_memory_is_zero(other));
	EXPECT_TRUE(holds(data, pages(4), 1));
	EXPECT_TRUE(bytes_add_up());
}

TEST_F(contract, a_limit_set_later_does_not_break_it)
{
	ASSERT_GT(sign_contract(self->fd, pages(8), pages(1)), 0);
	sysfs_set("limit_bytes", pages(1));
	sysfs_set("limit_handles", 1);
	for (int i = 0; i < 8; i++) {
		EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = 1));
	}
}

ARENA_FIXTURE(few_handles, pages(64), "max_blocks=12");

TEST_F(few_handles, others_cannot_use_up_a_contracts_handles)
{
	int other = open_arena(0, O_RDWR), result;

	ASSERT_GT(sign_contract(self->fd, pages(8), pages(1)), 0);
	do
		result = TRY_ALLOC(other, .size = 1);
	while (!result);
	EXPECT_EQ(-ENFILE, result);
	for (int i = 0; i < 8; i++) {
		EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = 1));
	}
}

FIXTURE(adversary)
{
	int fd;
	struct peer rival;
};

FIXTURE_VARIANT(adversary)
{
	const char *params;
};

/* The bound does not hold for the last two, so the contract cannot be leaning on the policy. */
FIXTURE_VARIANT_ADD(adversary, address_ordered){ "policy=address-ordered" };
FIXTURE_VARIANT_ADD(adversary, best_fit){ "policy=best-fit" };
FIXTURE_VARIANT_ADD(adversary, tree_first_fit){ "policy=tree-first-fit" };

/* Fills the rest of the arena, thins it out, and asks for more than any gap holds. */
static int fragment_and_move(int fd, void *unused)
{
	static __u64 handles[REST];
	static unsigned int count;
	struct buddy_arena_alloc page = { .size = 1, .mobility = BUDDY_ARENA_AUTO };

	(void)unused;
	while (count)
		must(!free_block(fd, handles[--count]));
	while (!call(fd, BUDDY_ARENA_IOC_ALLOC, &page))
		handles[count++] = page.handle;
	must(count == REST);
	count = 0;
	for (int i = 0; i < REST; i += 2) {
		must(!free_block(fd, handles[i]));
		handles[count++] = handles[i + 1];
	}
	handles[count++] = ALLOC(fd, .size = pages(REST / 2)).handle;
	return 0;
}

FIXTURE_SETUP(adversary)
{
	SKIP_WITHOUT_MODULE();
	arena_provide(pages(SET_ASIDE + REST), variant->params);
	self->rival = peer_start(NOBODY);
	self->fd = open_as(NOBODY - 1);
	must(sign_contract(self->fd, pages(MAX_LIVE), pages(MAX_BLOCK)) == (__s64)pages(SET_ASIDE));
	peer_run(&self->rival, fragment_and_move, NULL, 0);
	peer_begin(&self->rival, fragment_and_move, NULL, 0);
}

FIXTURE_TEARDOWN_PARENT(adversary)
{
	EXPECT_WHOLE();
}

/* NOWAIT turns any wait or move into a failure. The rival is kept busy throughout. */
static struct block demand(FIXTURE_DATA(adversary) * self, __u64 bytes)
{
	if (peer_is_done(&self->rival)) {
		peer_end(&self->rival, NULL);
		peer_begin(&self->rival, fragment_and_move, NULL, 0);
	}
	return ALLOC(self->fd, .size = bytes, .flags = BUDDY_ARENA_ALLOC_NOWAIT,
		     .mobility = BUDDY_ARENA_AUTO);
}

/* Keeps the oldest block, which is a smallest one, in each chunk. Returns the bytes freed. */
static __u64 thin_out(int fd, struct block *blocks, unsigned int count, __u64 chunk_bytes)
{
	bool kept[SET_ASIDE + REST] = {};
	__u64 freed = 0;

	for (struct block *block = blocks; block < blocks + count; block++) {
		if (!block->handle)
			continue;
		if (kept[block->offset / chunk_bytes]) {
			must(!free_block(fd, block->handle));
			freed += block->bytes;
			block->handle = 0;
		}
		kept[block->offset / chunk_bytes] = true;
	}
	return freed;
}

/* Fills the contract with each size in turn, after thinning out. Returns the pages that it took. */
static unsigned int double_up(FIXTURE_DATA(adversary) * self, __u64 smallest_bytes)
{
	static struct block blocks[2 * MAX_LIVE];
	bool used[(SET_ASIDE + REST) / MAX_BLOCK] = {};
	unsigned int count = 0, chunks_used = 0;
	__u64 live = 0;

	for (__u64 bytes = smallest_bytes; bytes <= pages(MAX_BLOCK); bytes *= 2) {
		live -= thin_out(self->fd, blocks, count, bytes);
		for (; live + bytes <= pages(MAX_LIVE); live += bytes) {
			blocks[count] = demand(self, bytes);
			used[blocks[count++].offset / pages(MAX_BLOCK)] = true;
		}
		must(TRY_ALLOC(self->fd, .size = bytes) == -ERANGE);
	}
	for (size_t i = 0; i < ARRAY_SIZE(used); i++)
		chunks_used += used[i];
	return chunks_used * MAX_BLOCK;
}

TEST_F(adversary, doubling_needs_all_that_was_set_aside_and_no_more)
{
	EXPECT_EQ(SET_ASIDE, double_up(self, pages(1)));
	EXPECT_FALSE(readable(self->fd, 0));
	EXPECT_GT(counted("moved_blocks"), 0);
}

TEST_F(adversary, so_does_doubling_from_a_smallest_block)
{
	const unsigned int set_aside = MAX_LIVE * (3 + 2) / 2;
	int fd = open_as(NOBODY - 1);

	/* The rival rests while one contract takes the other's place. */
	peer_end(&self->rival, NULL);
	close(self->fd);
	ASSERT_TRUE(eventually(!sysfs("contracts")));
	ASSERT_EQ(pages(set_aside),
		  sign_with_smallest(fd, pages(MAX_LIVE), pages(MAX_BLOCK), pages(MAX_BLOCK >> 3)));
	self->fd = fd;
	EXPECT_EQ(set_aside, double_up(self, pages(MAX_BLOCK >> 3)));
}

TEST_F(adversary, the_trace_that_beats_best_fit_is_served)
{
	static __u64 handles[REP_MAX_IDS];
	FILE *trace = rep_open("beats-best-fit.rep");
	struct rep_step step;

	/* The trace counts in pages of 4 KiB. */
	while (rep_next(trace, &step)) {
		if (step.bytes) {
			handles[step.id] = demand(self, pages(step.bytes / 4096)).handle;
		} else {
			ASSERT_EQ(0, free_block(self->fd, handles[step.id]));
		}
	}
	fclose(trace);
	EXPECT_NE(0, handles[MAX_LIVE]);
	EXPECT_FALSE(readable(self->fd, 0));
}

TEST_HARNESS_MAIN
