// SPDX-License-Identifier: MIT
/* Unloading gives each page back, once, as the page allocator's own tracepoint sees it. */
#include <sys/syscall.h>

#include "fixture.h"
#include "ftrace.h"

#define ARENA_PAGES 32
/* An emulated RISC-V takes some 12 seconds for each round. */
#ifdef __riscv
#define ROUNDS 10
#else
#define ROUNDS 100
#endif
#define TRACING "/sys/kernel/tracing/"
#define FREE_EVENT TRACING "events/kmem/mm_page_free/"

static int trace_pipe;
static __u64 first_pfn;
static bool returned[ARENA_PAGES];

FIXTURE(reload){};

FIXTURE_SETUP(reload)
{
	SKIP_WITHOUT_MODULE();
	if (!ftrace_record("kmem/mm_page_free", "pfn == 0"))
		SKIP(return, "the kernel has no tracing");
	trace_pipe = open(TRACING "trace_pipe", O_RDONLY | O_NONBLOCK);
	must(trace_pipe >= 0 && !module_unload());
}

FIXTURE_TEARDOWN_PARENT(reload)
{
	EXPECT_UNLOADS();
}

/* How many of the watched pages have been freed. */
static unsigned int count_returned(void)
{
	unsigned int count = 0;
	char text[8192];
	ssize_t length;

	while ((length = read(trace_pipe, text, sizeof(text) - 1)) > 0) {
		text[length] = '\0';
		for (char *at = text; (at = strstr(at, " pfn="));) {
			__u64 page = strtoull(at + strlen(" pfn="), &at, 0) - first_pfn;

			if (page < ARENA_PAGES)
				returned[page] = true;
		}
	}
	for (unsigned int page = 0; page < ARENA_PAGES; page++)
		count += returned[page];
	return count;
}

/* Loads the module, starts to watch its pages, and returns a client. */
static int load_and_watch(const char *policy)
{
	char filter[80];
	__u64 pfn;
	int fd;

	must(!module_load("size=%llu policy=%s " PATIENT_PARAMS, pages(ARENA_PAGES), policy));
	fd = open_arena(0, O_RDWR);
	pfn = info_of(fd).phys / pages(1);
	if (pfn != first_pfn) {
		snprintf(filter, sizeof(filter), "pfn >= %llu && pfn < %llu", pfn,
			 pfn + ARENA_PAGES);
		must(!write_text(FREE_EVENT "filter", filter));
		first_pfn = pfn;
	}
	count_returned();
	memset(returned, 0, sizeof(returned));
	return fd;
}

static int unload_now(void)
{
	return syscall(SYS_delete_module, "buddy_arena", O_NONBLOCK) ? -errno : 0;
}

/* Leaves the workers something to do: a wipe, and perhaps a move that is under way. */
static void use_and_close(int fd)
{
	struct scene scene = scene_build(fd, "a.p.");

	alloc_pending(fd, 2 * scene.unit);
	must(!CALL(fd, FREE, free, .handle = scene.blocks[2].handle,
		   .flags = BUDDY_ARENA_FREE_DEFER));
	must(!munmap(scene.blocks[0].data, scene.unit) &&
	     !munmap(scene.blocks[2].data, scene.unit));
	close(fd);
}

TEST_F(reload, many_loads_return_every_page)
{
	for (int round = 0; round < ROUNDS; round++) {
		use_and_close(load_and_watch(round % 2 ? "tree-first-fit" : "address-ordered"));
		ASSERT_EQ(0, count_returned());
		ASSERT_EQ(0, module_unload());
		ASSERT_TRUE(eventually(count_returned() == ARENA_PAGES));
	}
}

TEST_F(reload, a_file_a_mapping_and_a_dma_buf_each_keep_the_module)
{
	int fd = load_and_watch("address-ordered"), dmabuf;
	struct block block = alloc_filled(fd, pages(2), BUDDY_ARENA_PINNED);
	char *through_dmabuf;

	EXPECT_EQ(-EWOULDBLOCK, unload_now());
	dmabuf = export_block(fd, block.handle, O_RDWR);
	close(fd);
	EXPECT_EQ(-EWOULDBLOCK, unload_now());
	munmap(block.data, block.bytes);
	EXPECT_EQ(-EWOULDBLOCK, unload_now());
	through_dmabuf = map_shared(dmabuf, 0, block.bytes, PROT_READ);
	close(dmabuf);
	EXPECT_EQ(-EWOULDBLOCK, unload_now());
	EXPECT_TRUE(holds(through_dmabuf, block.bytes, block.handle));
	EXPECT_EQ(0, count_returned());

	munmap(through_dmabuf, block.bytes);
	ASSERT_EQ(0, module_unload());
	EXPECT_TRUE(eventually(count_returned() == ARENA_PAGES));
}

TEST_F(reload, pages_in_a_pipe_outlive_the_module)
{
	int fd = load_and_watch("address-ordered");
	struct block block = alloc_filled(fd, pages(4), BUDDY_ARENA_AUTO);
	int pipe = hold_in_pipe(block.data, pages(2));
	__u64 copy[pages(2) / sizeof(__u64)];

	munmap(block.data, block.bytes);
	close(fd);
	ASSERT_EQ(0, module_unload());
	EXPECT_TRUE(eventually(count_returned() == ARENA_PAGES - 2));

	/* A new arena must not be given them, and so cannot overwrite them. */
	ASSERT_EQ(0, module_load("size=%llu", pages(ARENA_PAGES)));
	alloc_filled(open_arena(0, O_RDWR), pages(ARENA_PAGES), BUDDY_ARENA_PINNED);
	count_returned();
	EXPECT_FALSE(returned[0] || returned[1]);

	ASSERT_EQ((ssize_t)sizeof(copy), read(pipe, copy, sizeof(copy)));
	EXPECT_TRUE(holds(copy, sizeof(copy), block.handle));
	EXPECT_TRUE(eventually(count_returned() == ARENA_PAGES));
}

TEST_HARNESS_MAIN
