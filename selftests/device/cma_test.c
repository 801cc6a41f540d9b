// SPDX-License-Identifier: MIT
/* Arenas from the kernel's CMA area, and lending their memory back to it. */
#include <glob.h>
#include <pthread.h>
#include <stdatomic.h>

#include "fixture.h"
#include "huge.h"

#define SMALL_BYTES (4 * MIB)
#define NEVER_MS 3600000

static __u64 meminfo(const char *label)
{
	return sum_of("/proc/meminfo", label) << 10;
}

/* New kernels give each NUMA node an area of its own, which CmaTotal counts too. */
#define NODE_AREA "/sys/kernel/mm/cma/numa"

static __u64 default_area_bytes(void)
{
	__u64 bytes = meminfo("CmaTotal:");
	glob_t areas;

	if (glob(NODE_AREA "*/total_pages", 0, NULL, &areas))
		return bytes;
	for (size_t i = 0; i < areas.gl_pathc; i++)
		bytes -= pages(sum_of(areas.gl_pathv[i], ""));
	globfree(&areas);
	return bytes;
}

FIXTURE(cma){};

FIXTURE_SETUP(cma)
{
	SKIP_WITHOUT_MODULE();
	if (default_area_bytes() < 32 * MIB)
		SKIP(return, "the kernel has no CMA area of 32 MiB or more; boot with cma=");
	must(!module_unload());
}

FIXTURE_TEARDOWN_PARENT(cma)
{
	EXPECT_WHOLE();
	EXPECT_UNLOADS();
}

/* It fits only if no other arena has memory there, and any place for it covers the middle. */
static __u64 most_of_cma(void)
{
	return default_area_bytes() / 4 * 3 / MIB * MIB;
}

static int load(__u64 bytes, const char *params)
{
	must(!module_load("source=cma size=%llu policy=tree-first-fit " PATIENT_PARAMS " %s", bytes,
			  params));
	return open_arena(0, O_RDWR);
}

static bool cma_is_free(void)
{
	return !module_load("source=cma size=%llu", most_of_cma()) && !module_unload();
}

/* Afterwards it is not lent again by itself. */
static void lend(void)
{
	sysfs_set("lend_after_ms", 1);
	must(eventually(sysfs("lent")));
	sysfs_set("lend_after_ms", NEVER_MS);
	must(sysfs("lent"));
}

TEST_F(cma, an_arena_comes_from_it_and_goes_back)
{
	int log = log_open(), fd = load(most_of_cma(), "");
	struct buddy_arena_info info = info_of(fd);
	struct block block = alloc_filled(fd, MIB, BUDDY_ARENA_PINNED);

	EXPECT_STREQ("cma", sysfs_text("source"));
	EXPECT_TRUE(matches(log_read(log), "at 0x0*%llx-.* from cma", info.phys));
	EXPECT_LE(meminfo("CmaFree:"), meminfo("CmaTotal:") - info.arena_bytes);
	EXPECT_LE(info.phys + info.arena_bytes, 1ULL << 32);
	EXPECT_EQ(0, info.phys % info.max_align_bytes);

	ASSERT_EQ(0, free_block(fd, block.handle));
	EXPECT_EQ(SIGBUS, read_signal(block.data));
	must(!munmap(block.data, block.bytes) && !close(fd) && !module_unload());
	EXPECT_TRUE(cma_is_free());
}

TEST_F(cma, with_a_node_it_comes_from_that_nodes_area)
{
	if (access(NODE_AREA "0", F_OK) || access(NODE_AREA "1", F_OK))
		SKIP(return, "there are no two NUMA nodes with CMA areas of their own");
	ASSERT_EQ(0, module_load("source=cma size=4M,4M node=1,0"));
	EXPECT_EQ(1, sysfs_of(0, "numa_node"));
	EXPECT_EQ(0, sysfs_of(1, "numa_node"));
}

TEST_F(cma, blocks_move_in_it)
{
	int fd = load(SMALL_BYTES, "");
	struct scene scene = scene_build(fd, "a.p.");

	alloc_filled(fd, 2 * scene.unit, BUDDY_ARENA_PINNED);
	EXPECT_EQ(1, sysfs("stats/moved_blocks"));
	EXPECT_TRUE(is_intact(&scene.blocks[0]));
}

TEST_F(cma, its_mappings_are_huge_unasked)
{
	__u64 bytes = 8 * huge_page_bytes();
	struct block block;
	int fd;

	SKIP_WITHOUT_HUGE_MAPPINGS();
	if (bytes > most_of_cma())
		SKIP(return, "the CMA area is too small for huge pages");
	fd = load(bytes, "");
	block = ALLOC(fd, .size = bytes);
	EXPECT_LE(page_tables_to_touch(map_block(fd, &block), bytes), OTHER_TABLES + 2);
}

TEST_F(cma, a_load_that_cannot_work_says_why_and_keeps_nothing)
{
	__u64 most = most_of_cma();
	int log = log_open();

	EXPECT_EQ(-ENOMEM, module_load("source=cma size=%llu", 2 * most));
	EXPECT_TRUE(matches(log_read(log),
			    "cannot take %llu KiB.* one of its areas.* cma=", 2 * most >> 10));
	EXPECT_EQ(-ENOMEM, module_load("source=cma size=%llu,%llu", most, most));
	EXPECT_TRUE(matches(log_read(log), "cannot take .* cma="));
	EXPECT_EQ(-ENOMEM, module_load("source=cma size=%llu max_phys=1M", most));
	EXPECT_TRUE(matches(log_read(log), "max_phys="));
	EXPECT_NE(0, module_load("source=cma,pages size=%llu,1M lend_after_ms=1", most));
	EXPECT_TRUE(matches(log_read(log), "lend_after_ms"));
	EXPECT_TRUE(cma_is_free());
}

TEST_F(cma, an_idle_arena_is_lent_while_it_is_open_and_a_request_takes_it_back)
{
	int fd = load(SMALL_BYTES, "lend_after_ms=1");

	for (int round = 0; round < 3; round++) {
		struct block all;

		ASSERT_TRUE(eventually(sysfs("lent")));
		all = alloc_filled(fd, SMALL_BYTES, BUDDY_ARENA_PINNED);
		EXPECT_EQ(0, sysfs("lent"));
		EXPECT_EQ(info_of(fd).phys, all.phys);
		EXPECT_EQ(round + 1, sysfs("stats/lends"));
		EXPECT_EQ(round + 1, sysfs("stats/take_backs"));
		ASSERT_EQ(0, free_block(fd, all.handle));
		EXPECT_EQ(SIGBUS, read_signal(all.data));
	}
}

TEST_F(cma, looking_and_nowait_take_nothing_back)
{
	struct buddy_arena_alloc nowait = { .size = 1, .flags = BUDDY_ARENA_ALLOC_NOWAIT };
	int fd = load(SMALL_BYTES, "");
	struct buddy_arena_entry entry;
	struct buddy_arena_info info;

	lend();
	info = info_of(open_arena(0, O_RDWR));
	EXPECT_TRUE(info.flags & BUDDY_ARENA_INFO_LENT);
	EXPECT_EQ(BUDDY_ARENA_NO_PHYS, info.phys);
	EXPECT_EQ(SMALL_BYTES, info.free_bytes);
	EXPECT_EQ(0, list_blocks(fd, &entry, 1));
	EXPECT_TRUE(bytes_add_up());
	EXPECT_EQ(-EAGAIN, call(fd, BUDDY_ARENA_IOC_ALLOC, &nowait));
	EXPECT_EQ(-EAGAIN, alloc_batch(fd, &nowait, 1));
	EXPECT_EQ(-ENOSPC, TRY_ALLOC(fd, .size = 2 * SMALL_BYTES));
	EXPECT_EQ(0, configure(fd, "best-fit", "auto"));
	EXPECT_EQ(1, sysfs("lent"));
	EXPECT_EQ(0, sysfs("stats/take_backs"));

	ASSERT_EQ(0, CALL(fd, TAKE_BACK, take_back));
	EXPECT_FALSE(info_of(fd).flags & BUDDY_ARENA_INFO_LENT);
	EXPECT_EQ(0, call(fd, BUDDY_ARENA_IOC_ALLOC, &nowait));
}

/* Each way to need the memory. They leave nothing behind, and return 0 or an error. */
static int need(unsigned int way)
{
	struct buddy_arena_alloc request = { .size = 1 };
	int fd = open_arena(0, O_RDWR), result;

	switch (way) {
	case 0:
		result = call(fd, BUDDY_ARENA_IOC_ALLOC, &request);
		break;
	case 1:
		result = ALLOC(fd, .size = 1, .flags = BUDDY_ARENA_ALLOC_ASYNC).bytes ?
				 0 :
				 next_event(fd).result;
		break;
	case 2:
		result = alloc_batch(fd, &request, 1);
		break;
	case 3:
		result = heap_alloc(fd, 1);
		result = result < 0 ? result : close(result);
		break;
	case 4:
		result = (int)sign_contract(fd, 1, 1);
		break;
	case 5:
		result = CALL(fd, TAKE_BACK, take_back);
		break;
	default:
		result = sysfs_write("lent", "0");
	}
	close(fd);
	return result < 0 ? result : 0;
}

#define WAYS 7

TEST_F(cma, each_way_to_need_it_takes_it_back)
{
	load(SMALL_BYTES, "");
	for (unsigned int way = 0; way < WAYS; way++) {
		lend();
		EXPECT_EQ(0, need(way))
		TH_LOG("way %u", way);
		EXPECT_EQ(0, sysfs("lent"));
	}
	lend();
	sysfs_set("lend_after_ms", 0);
	EXPECT_EQ(0, sysfs("lent"));
	EXPECT_EQ(WAYS + 1, sysfs("stats/take_backs"));
}

/* Arena 1 is the clock: it is lent three times, each after as long a wait as arena 0's. */
static bool is_kept(void)
{
	int clock = open_arena(1, O_RDWR);

	sysfs_set("lend_after_ms", 1);
	for (int i = 0; i < 3; i++)
		must(!CALL(clock, TAKE_BACK, take_back) && eventually(sysfs_of(1, "lent")));
	close(clock);
	return !sysfs("lent");
}

TEST_F(cma, a_block_a_dma_buf_or_a_contract_keeps_it)
{
	int fd, dmabuf;

	ASSERT_EQ(0, module_load("source=cma size=1M,1M lend_after_ms=0,1"));
	fd = open_arena(0, O_RDWR);
	ALLOC(fd, .size = 1);
	EXPECT_TRUE(is_kept());

	dmabuf = heap_alloc(fd, 1);
	close(fd);
	EXPECT_TRUE(is_kept());

	fd = open_arena(0, O_RDWR);
	ASSERT_GT(sign_contract(fd, 1, 1), 0);
	close(dmabuf);
	EXPECT_TRUE(is_kept());
	EXPECT_EQ(0, sysfs("stats/lends"));

	close(fd);
	EXPECT_TRUE(eventually(sysfs("lent")));
}

/* A program's ordinary memory, which has spread into the arena's. */
struct pressure {
	char *data;
	size_t bytes;
	char *in_the_middle; /* a page that no place for the arena can avoid */
};

static struct pressure press_on(struct buddy_arena_info arena)
{
	size_t most = meminfo("MemAvailable:") - 32 * MIB;
	struct pressure pressure = { .data = mmap(NULL, most, PROT_READ | PROT_WRITE,
						  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) };

	must(pressure.data != MAP_FAILED);
	for (; !pressure.in_the_middle; pressure.bytes += MIB) {
		char *piece = pressure.data + pressure.bytes;
		__u64 offset;

		must(pressure.bytes + MIB <= most);
		for (__u64 at = 0; at < MIB; at += pages(1))
			piece[at] = 0x5a;
		offset = physical_address(piece) - arena.phys;
		if (offset > arena.arena_bytes / 2 && offset < arena.arena_bytes / 8 * 7)
			pressure.in_the_middle = piece;
	}
	return pressure;
}

static bool first_bytes_are(const char *data, size_t bytes, char value)
{
	for (size_t at = 0; at < bytes; at += pages(1))
		if (data[at] != value)
			return false;
	return true;
}

TEST_F(cma, under_pressure_it_is_used_cannot_be_had_for_a_while_and_comes_back_wiped)
{
	int fd = load(most_of_cma(), ""), log = log_open(), pipe, error;
	struct buddy_arena_info arena = info_of(fd);
	struct pressure pressure;
	struct block all;

	lend();
	pressure = press_on(arena);

	/* A page that a pipe holds cannot be migrated. */
	pipe = hold_in_pipe(pressure.in_the_middle, 1);
	for (unsigned int way = 0; way < WAYS; way++) {
		EXPECT_EQ(-ENOMEM, need(way))
		TH_LOG("way %u", way);
	}
	EXPECT_TRUE(matches(log_read(log), "cannot take the arena back from CMA: ."));
	EXPECT_EQ(WAYS, sysfs("stats/take_back_failures"));
	EXPECT_EQ(1, sysfs("lent"));
	EXPECT_EQ(0, sysfs("blocks") + sysfs("contracts") + sysfs("waiting_requests"));

	/* CMA may also fail for a page that the kernel holds for a moment. */
	close(pipe);
	ASSERT_TRUE(eventually((error = need(0)) != -ENOMEM));
	ASSERT_EQ(0, error);
	all = ALLOC(fd, .size = arena.arena_bytes);
	EXPECT_TRUE(first_bytes_are(map_block(fd, &all), all.bytes, 0));
	EXPECT_TRUE(first_bytes_are(pressure.data, pressure.bytes, 0x5a));
}

static atomic_bool enough;

/* Pauses for about as long as the arena may be idle, so that requests meet it in every state. */
static void *keep_asking(void *seed)
{
	__u64 random_state = (uintptr_t)seed;
	int fd = open_arena(0, O_RDWR);

	while (!enough) {
		struct buddy_arena_alloc request = { .size = pages(4) };
		struct block block = { .bytes = request.size };
		int error = need(random_below(&random_state, WAYS));

		must(!error || error == -ENOMEM);
		usleep(random_below(&random_state, 1 << random_below(&random_state, 18)));
		if (call(fd, BUDDY_ARENA_IOC_ALLOC, &request))
			continue;
		block.handle = request.handle;
		must(!sysfs("lent") && is_zero(map_block(fd, &block), block.bytes));
		fill(block.data, block.bytes, block.handle);
		must(is_intact(&block) && !free_block(fd, block.handle));
		must(!munmap(block.data, block.bytes));
		usleep(random_below(&random_state, 1 << random_below(&random_state, 18)));
	}
	return NULL;
}

TEST_F(cma, lending_races_with_requests)
{
	pthread_t threads[2];

	load(MIB, "lend_after_ms=1");
	for (uintptr_t i = 0; i < ARRAY_SIZE(threads); i++)
		ASSERT_EQ(0, pthread_create(&threads[i], NULL, keep_asking, (void *)(i + 1)));
	for (__u64 lends = 1; lends <= 20; lends++)
		ASSERT_TRUE(eventually(sysfs("stats/lends") >= lends));
	enough = true;
	for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
		ASSERT_EQ(0, pthread_join(threads[i], NULL));
	ASSERT_TRUE(eventually(sysfs("lent")));
	EXPECT_EQ(sysfs("stats/lends"), sysfs("stats/take_backs") + 1);
}

/* Memory that is given back twice is a warning, and memory that is kept fails a later load. */
TEST_F(cma, lending_races_with_unloading)
{
	for (unsigned int round = 0; round < 9; round++) {
		int fd = load(default_area_bytes() / 16, "lend_after_ms=1");

		if (round % 3)
			ASSERT_TRUE(eventually(sysfs("lent")));
		if (round % 3 == 2)
			ALLOC(fd, .size = 1, .flags = BUDDY_ARENA_ALLOC_ASYNC);
		usleep(500 * round);
		close(fd);
		ASSERT_EQ(0, module_unload());
	}
	EXPECT_TRUE(cma_is_free());
}

TEST_HARNESS_MAIN
