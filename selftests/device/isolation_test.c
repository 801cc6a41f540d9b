// SPDX-License-Identifier: MIT
/* An unprivileged user reaches no memory of another's, and learns no address. */
#include <glob.h>

#include "fixture.h"
#include "huge.h"

#define UNIT (map_flags ? huge_page_bytes() : pages(4))
#define STEP (UNIT / 4)
#define RW (PROT_READ | PROT_WRITE)
#define VICTIM (NOBODY - 1)

FIXTURE(isolation)
{
	int fd;
	struct peer victim;
	__u64 phys;
};

WITH_SMALL_AND_HUGE_PAGES(isolation);

FIXTURE_SETUP(isolation)
{
	int root;

	SKIP_WITHOUT_MODULE();
	map_flags = variant->huge ? BUDDY_ARENA_MAP_HUGE : 0;
	arena_provide(4 * UNIT, "");
	root = open_arena(0, O_RDWR);
	self->phys = info_of(root).phys;
	close(root);
	self->victim = peer_start(VICTIM);
	become(NOBODY);
	self->fd = open_arena(0, O_RDWR);
}

FIXTURE_TEARDOWN_PARENT(isolation)
{
	EXPECT_WHOLE();
}

static struct block secret(struct peer *victim, __u64 bytes)
{
	return peer_alloc_filled(victim, bytes, BUDDY_ARENA_AUTO);
}

static int peer_free(struct peer *peer, struct block block)
{
	return PEER_CALL(peer, FREE, free, .handle = block.handle);
}

static bool is_dead(char *data, size_t bytes)
{
	for (size_t at = 0; at < bytes; at += STEP)
		if (read_signal(data + at) != SIGBUS || write_signal(data + at) != SIGBUS)
			return false;
	return true;
}

/* Frees the block, has the victim take its place, and checks that @view reaches nothing. */
static bool is_cut_off(FIXTURE_DATA(isolation) * self, struct block block, char *view, size_t bytes)
{
	struct block heir;

	must(!free_block(self->fd, block.handle));
	heir = secret(&self->victim, block.bytes);
	must(heir.offset == block.offset);
	return is_dead(view, bytes) && peer_is_intact(&self->victim, heir);
}

TEST_F(isolation, after_a_free_even_the_tail_of_a_rounded_block_is_zero)
{
	ASSERT_EQ(0, peer_free(&self->victim, secret(&self->victim, 2 * UNIT + 1)));
	EXPECT_TRUE(free_memory_is_zero(self->fd));
}

static int crash(int fd, void *unused)
{
	(void)fd, (void)unused;
	return raise(SIGKILL);
}

TEST_F(isolation, after_an_owners_death)
{
	secret(&self->victim, 4 * UNIT);
	peer_begin(&self->victim, crash, NULL, 0);
	ASSERT_TRUE(eventually(sysfs("free_bytes") == 4 * UNIT));
	EXPECT_TRUE(free_memory_is_zero(self->fd));
}

TEST_F(isolation, after_a_move_in_the_room_that_it_made)
{
	struct block block = secret(&self->victim, UNIT);

	/* The room is never mapped, so its own free wipes nothing. */
	ASSERT_EQ(0, move_across(self->fd, &block));
	EXPECT_TRUE(free_memory_is_zero(self->fd));
	EXPECT_TRUE(peer_is_intact(&self->victim, block));
}

static int hold(int fd, void *block)
{
	return hold_block(fd, block, 0, 1);
}

static int release(int fd, void *pipe)
{
	(void)fd;
	return close(*(int *)pipe);
}

/* Holding each block in turn stops one of the plans after its first copy. */
TEST_F(isolation, after_a_plan_that_was_dropped_half_way)
{
	for (int held = 0; held < 2; held++) {
		struct block blocks[2] = { secret(&self->victim, UNIT / 2),
					   secret(&self->victim, UNIT / 2) };
		struct block gap = ALLOC(self->fd, .size = UNIT),
			     wall = ALLOC(self->fd, .size = UNIT);
		int pipe = peer_run(&self->victim, hold, &blocks[held], sizeof(*blocks));

		ASSERT_EQ(0, free_block(self->fd, gap.handle));
		EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * UNIT));
		EXPECT_TRUE(free_memory_is_zero(self->fd));

		peer_run(&self->victim, release, &pipe, sizeof(pipe));
		for (int i = 0; i < 2; i++) {
			EXPECT_TRUE(peer_is_intact(&self->victim, blocks[i]));
			ASSERT_EQ(0, peer_free(&self->victim, blocks[i]));
		}
		ASSERT_EQ(0, free_block(self->fd, wall.handle));
	}
	EXPECT_GE(counted("plans_dropped"), 2);
}

TEST_F(isolation, by_guessing_handles_and_offsets)
{
	struct block theirs = secret(&self->victim, UNIT), ours = ALLOC(self->fd, .size = UNIT);
	struct buddy_arena_map map = { .handle = theirs.handle };
	__u64 own = mmap_offset_of(self->fd, ours.handle);

	ASSERT_EQ(0, peer_call(&self->victim, BUDDY_ARENA_IOC_MAP, &map));
	EXPECT_EQ(-EACCES, call(self->fd, BUDDY_ARENA_IOC_MAP, &map));
	EXPECT_EQ(-EACCES, export_block(self->fd, theirs.handle, O_RDONLY));
	EXPECT_EQ(-EACCES, free_block(self->fd, theirs.handle));

	/* Clients may number their mappings alike. If so, the offset leads to our own zeros. */
	for (__u64 at = 0; at < 4 * UNIT; at += STEP) {
		const __u64 guesses[] = { at, map.mmap_offset + at, own + UNIT + at,
					  self->phys + at };

		for (size_t i = 0; i < ARRAY_SIZE(guesses); i++)
			if (guesses[i] - own >= UNIT) {
				EXPECT_EQ(-ENXIO,
					  try_mmap(self->fd, guesses[i], 1, PROT_READ, MAP_SHARED));
			}
	}
	EXPECT_TRUE(is_zero(map_block(self->fd, &ours), UNIT));
}

static int peer_is_dead(int fd, void *argument)
{
	struct block *block = argument;

	(void)fd;
	return is_dead(block->data, block->bytes);
}

TEST_F(isolation, through_fork)
{
	struct block block = alloc_filled(self->fd, UNIT, BUDDY_ARENA_PINNED);
	struct peer child = peer_start(NOBODY);

	ASSERT_TRUE(peer_is_intact(&child, block));
	EXPECT_TRUE(is_cut_off(self, block, block.data, UNIT));
	EXPECT_TRUE(peer_run(&child, peer_is_dead, &block, sizeof(block)));
}

TEST_F(isolation, through_a_mapping_that_grows_or_is_rearranged)
{
	struct block block = alloc_filled(self->fd, UNIT, BUDDY_ARENA_PINNED);
	size_t beyond = (mmap_offset_of(self->fd, block.handle) + UNIT) / pages(1);

	secret(&self->victim, UNIT);
	EXPECT_EQ(MAP_FAILED, mremap(block.data, UNIT, 2 * UNIT, MREMAP_MAYMOVE));
	EXPECT_EQ(MAP_FAILED, mremap(block.data, 0, 2 * UNIT, MREMAP_MAYMOVE));
	EXPECT_EQ(-1, remap_file_pages(block.data, pages(1), 0, beyond, 0));
}

TEST_F(isolation, through_a_mapping_that_was_moved)
{
	struct block block = alloc_filled(self->fd, UNIT, BUDDY_ARENA_AUTO);

	block.data = mremap(block.data, UNIT, UNIT, MREMAP_MAYMOVE | MREMAP_FIXED,
			    room_at_huge_boundary(UNIT));
	ASSERT_NE(MAP_FAILED, block.data);
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(0, move_across(self->fd, &block));
		EXPECT_TRUE(is_intact(&block));
	}
	block.offset = query(self->fd, block.handle).offset;
	if (block.offset)
		secret(&self->victim, block.offset);
	EXPECT_TRUE(is_cut_off(self, block, block.data, UNIT));
}

TEST_F(isolation, through_the_pieces_of_a_partial_unmap)
{
	struct block block = alloc_filled(self->fd, UNIT, BUDDY_ARENA_PINNED);

	ASSERT_EQ(0, munmap(block.data + pages(1), pages(1)));
	EXPECT_TRUE(is_cut_off(self, block, block.data + pages(2), UNIT - pages(2)));
	EXPECT_TRUE(is_dead(block.data, pages(1)));
}

TEST_F(isolation, through_a_mapping_hidden_by_mprotect)
{
	struct block block = alloc_filled(self->fd, UNIT, BUDDY_ARENA_PINNED), heir;

	ASSERT_EQ(0, mprotect(block.data, UNIT, PROT_NONE));
	ASSERT_EQ(0, free_block(self->fd, block.handle));
	heir = secret(&self->victim, UNIT);
	ASSERT_EQ(0, mprotect(block.data, UNIT, RW));
	EXPECT_TRUE(is_dead(block.data, UNIT));
	EXPECT_TRUE(peer_is_intact(&self->victim, heir));
}

TEST_F(isolation, by_writing_where_no_wipe_seemed_due)
{
	struct block block = ALLOC(self->fd, .size = UNIT);
	char *data = map_shared(self->fd, mmap_offset_of(self->fd, block.handle), UNIT, PROT_READ);

	ASSERT_TRUE(is_zero(data, UNIT));
	ASSERT_EQ(0, mprotect(data, UNIT, RW));
	fill(data, UNIT, 1);
	ASSERT_EQ(0, free_block(self->fd, block.handle));
	EXPECT_TRUE(free_memory_is_zero(self->fd));
}

TEST_F(isolation, through_a_private_mapping)
{
	__u64 offset = mmap_offset_of(self->fd, ALLOC(self->fd, .size = UNIT).handle);

	EXPECT_EQ(-EINVAL, try_mmap(self->fd, offset, UNIT, RW, MAP_PRIVATE));
}

TEST_F(isolation, through_a_read_only_descriptor)
{
	int fd = open_arena(0, O_RDONLY);
	struct block block = ALLOC(fd, .size = UNIT);
	__u64 offset = mmap_offset_of(fd, block.handle);
	char *data = map_shared(fd, offset, UNIT, PROT_READ);

	EXPECT_EQ(-EACCES, try_mmap(fd, offset, UNIT, RW, MAP_SHARED));
	EXPECT_EQ(-EACCES, export_block(fd, block.handle, O_RDWR));
	EXPECT_EQ(-1, mprotect(data, UNIT, RW));
	EXPECT_EQ(SIGSEGV, write_signal(data));
	EXPECT_TRUE(is_zero(data, UNIT));

	/* The kernel takes such a mapping for a private one, and it must be revoked all the same. */
	ASSERT_EQ(0, free_block(fd, block.handle));
	secret(&self->victim, UNIT);
	EXPECT_EQ(SIGBUS, read_signal(data));
}

TEST_F(isolation, through_pages_that_a_pipe_holds)
{
	struct block block = alloc_filled(self->fd, UNIT, BUDDY_ARENA_AUTO);
	int pipe = hold_block(self->fd, &block, 0, pages(4));
	char *copy = shared_memory(pages(4));

	ASSERT_EQ(0, free_block(self->fd, block.handle));
	for (int i = 0; i < 3; i++)
		secret(&self->victim, UNIT);
	EXPECT_EQ(-ENOSPC, PEER_CALL(&self->victim, ALLOC, alloc, .size = 1));
	ASSERT_EQ(pages(4), read(pipe, copy, pages(4)));
	EXPECT_TRUE(holds(copy, pages(4), block.handle) || is_zero(copy, pages(4)));
}

TEST_F(isolation, the_list_shows_only_the_users_own_blocks)
{
	struct buddy_arena_entry entries[4];

	secret(&self->victim, UNIT);
	ALLOC(open_arena(0, O_RDWR), .size = UNIT);
	ASSERT_EQ(1, list_blocks(self->fd, entries, 4));
	EXPECT_EQ(NOBODY, entries[0].uid);
	EXPECT_EQ(UNIT, entries[0].offset);
}

static bool is_padded_with_zeros(const char *name)
{
	size_t length = strnlen(name, BUDDY_ARENA_NAME_LEN);

	return is_zero(name + length, BUDDY_ARENA_NAME_LEN - length);
}

TEST_F(isolation, answers_hold_no_stray_bytes)
{
	struct block block = ALLOC(self->fd, .size = UNIT, .mobility = BUDDY_ARENA_AUTO);
	struct buddy_arena_entry entry;
	struct buddy_arena_list list = { .entries = (uintptr_t)&entry, .count = 1 };
	struct buddy_arena_block seen = query(self->fd, block.handle);
	struct buddy_arena_event event;
	struct buddy_arena_info info;

	EXPECT_TRUE(is_padded_with_zeros(seen.name));
	EXPECT_TRUE(!seen.reserved0 && is_zero(seen.reserved1, sizeof(seen.reserved1)));

	memset(&info, 0xff, sizeof(info));
	ASSERT_EQ(0, call(self->fd, BUDDY_ARENA_IOC_INFO, &info));
	EXPECT_TRUE(is_padded_with_zeros(info.policy) && is_padded_with_zeros(info.defrag));
	EXPECT_TRUE(is_zero(info.reserved, sizeof(info.reserved)));
	EXPECT_LT(info.client_id, 1ULL << 32);

	memset(&entry, 0xff, sizeof(entry));
	ASSERT_EQ(0, call(self->fd, BUDDY_ARENA_IOC_LIST, &list));
	EXPECT_TRUE(is_padded_with_zeros(entry.name) && !entry.reserved);
	EXPECT_LT(list.cursor, 1ULL << 32);

	ASSERT_EQ(0, move_across(self->fd, &block));
	event = next_event(self->fd);
	EXPECT_TRUE(!event.reserved && !event.result && !event.deadline_ns);
	EXPECT_EQ(BUDDY_ARENA_NO_PHYS, event.to_phys);
}

TEST_F(isolation, no_file_tells_an_address)
{
	static const char *const patterns[] = {
		"/sys/class/misc/buddy_arena0/*",
		"/sys/class/misc/buddy_arena0/stats/*",
		"/sys/module/buddy_arena/parameters/*",
		"/proc/self/fdinfo/*",
	};
	char decimal[24], hex[24], text[4096];
	unsigned int files_read = 0;

	snprintf(decimal, sizeof(decimal), "%llu", self->phys);
	snprintf(hex, sizeof(hex), "%llx", self->phys);
	ASSERT_GE(heap_alloc(self->fd, UNIT), 0);
	for (size_t i = 0; i < ARRAY_SIZE(patterns); i++) {
		glob64_t found;

		ASSERT_EQ(0, glob64(patterns[i], 0, NULL, &found));
		for (char **path = found.gl_pathv; *path; path++) {
			if (read_text(*path, text, sizeof(text)))
				continue;
			files_read++;
			EXPECT_FALSE(strstr(text, decimal) || strcasestr(text, hex) ||
				     strcasestr(text, "ffff"))
			TH_LOG("%s holds %s", *path, text);
		}
		globfree64(&found);
	}
	EXPECT_GT(files_read, 40);
}

TEST_HARNESS_MAIN
