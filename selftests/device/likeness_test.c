// SPDX-License-Identifier: MIT
/*
 * A mapped block behaves as a memfd does, while another client keeps having it moved. The rows of
 * habits.c that differ are those of the table in docs/mappings.md.
 *
 * LIKENESS_SEED gives other choices, and LIKENESS_ROUNDS says how often each habit is run.
 */
#include <stdatomic.h>
#include <sys/prctl.h>

#include "clean.h"
#include "fixture.h"
#include "habits.h"
#include "huge.h"
#include "setting.h"
#include "urgency.h"

#define BYTES SUBJECT_BYTES
#define HEIRS 3

FIXTURE(likeness)
{
	int fd;
	unsigned int traits;
	__u64 handle;
	struct subject block, memfd;
	struct shared {
		atomic_bool pause, paused;
		atomic_ulong steps;
		const char *_Atomic doing;
		atomic_bool freed;
	} * shared;
};

FIXTURE_VARIANT(likeness)
{
	const char *params;
	bool huge, dmabuf;
};

FIXTURE_VARIANT_ADD(likeness, small){ "", false, false };
FIXTURE_VARIANT_ADD(likeness, huge){ "", true, false };
FIXTURE_VARIANT_ADD(likeness, cma){ "source=cma", false, false };
FIXTURE_VARIANT_ADD(likeness, dma_buf){ "", false, true };
FIXTURE_VARIANT_ADD(likeness, huge_dma_buf){ "heap_huge=1", true, true };
FIXTURE_VARIANT_ADD(likeness, cma_dma_buf){ "source=cma", false, true };

FIXTURE_SETUP(likeness)
{
	bool cma = strstr(variant->params, "cma");
	char release[80];

	SKIP_WITHOUT_MODULE();
	if (cma && !sum_of("/proc/meminfo", "CmaTotal:"))
		SKIP(return, "the kernel has no CMA area");
	if (variant->huge)
		SKIP_WITHOUT_HUGE_MAPPINGS();

	arena_provide(4 * BYTES, variant->params);
	set_for_test("/proc/sys/kernel/core_pattern", "core", "core");
	self->traits =
		ANY_BLOCK | (cma || variant->huge ? BY_PFN : 0) | (variant->dmabuf ? DMA_BUF : 0);
	must(!read_text("/proc/sys/kernel/osrelease", release, sizeof(release)));
	self->traits |= strverscmp(release, "7") >= 0 ? NEW_KERNEL : 0;
#ifdef __arm__
	self->traits |= NO_DEBUGGER_HOOK;
#endif
	self->shared = shared_memory(sizeof(*self->shared));
}

FIXTURE_TEARDOWN_PARENT(likeness)
{
	EXPECT_WHOLE();
}

/* Whatever is written to these must reach neither the block nor a child that once had it. */
static struct block take_and_spoil(int fd)
{
	struct block block = ALLOC(fd, .size = BYTES);

	must(!digest(map_block(fd, &block), BYTES));
	stamp(block.data, BYTES, ~0ULL);
	must(!munmap(block.data, BYTES));
	return block;
}

/* The block has a quarter of the arena. Asking for its half sends it to the other. */
static void have_it_moved(int fd)
{
	struct buddy_arena_alloc half = { .size = 2 * BYTES };
	struct block others[3];
	int kept;

	for (int i = 0; i < 3; i++)
		others[i] = take_and_spoil(fd);
	kept = others[1].offset == 2 * BYTES ? 2 : 0;
	must(!free_block(fd, others[1].handle) && !free_block(fd, others[2 - kept].handle));
	/* A debugger's read or a core dump holds a page, which can refuse the request. */
	must(call(fd, BUDDY_ARENA_IOC_ALLOC, &half) || !free_block(fd, half.handle));
	must(!free_block(fd, others[kept].handle));
}

static void start_other_client(struct shared *shared)
{
	int fd;

	shared->pause = true;
	if (fork())
		return;

	must(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	for (fd = open_arena(0, O_RDWR);; usleep(1000)) {
		if (!shared->pause && eventually(sysfs("free_bytes") == 3 * BYTES))
			have_it_moved(fd);
		for (; shared->pause; usleep(1000))
			shared->paused = true;
		shared->paused = false;
	}
}

static void pause_other_client(struct shared *shared)
{
	shared->pause = true;
	must(eventually(shared->paused));
}

static void resume_other_client(struct shared *shared)
{
	shared->pause = false;
	must(eventually(!shared->paused));
}

static void *watch_progress(void *argument)
{
	struct shared *shared = argument;
	sigset_t all;

	must(!sigfillset(&all) && !pthread_sigmask(SIG_BLOCK, &all, NULL));
	for (;;) {
		unsigned long steps = shared->steps;

		sleep(PATIENCE_MS / 1000);
		if (shared->steps == steps)
			die("no progress in %s", shared->doing);
	}
}

static void make_subjects(FIXTURE_DATA(likeness) * self, const FIXTURE_VARIANT(likeness) * variant)
{
	must(eventually(sysfs("free_bytes") == 4 * BYTES));
	if (variant->dmabuf) {
		self->block.fd = heap_alloc(self->fd, BYTES);
	} else {
		self->handle = ALLOC(self->fd, .size = BYTES, .mobility = BUDDY_ARENA_AUTO).handle;
		map_flags = variant->huge ? BUDDY_ARENA_MAP_HUGE : 0;
		self->block.fd = self->fd;
		self->block.offset = mmap_offset_of(self->fd, self->handle);
	}
	self->memfd.fd = memfd_create("twin", 0);
	must(!ftruncate(self->memfd.fd, BYTES));
	subject_map(&self->block);
	subject_map(&self->memfd);
}

struct ending {
	FIXTURE_DATA(likeness) * self;
	bool of_block;
	unsigned int delay_us;
};

/* To its mappers, freeing a block is as truncating a file. A dma-buf is just closed. */
static void *end_subject(void *argument)
{
	const struct ending *ending = argument;
	FIXTURE_DATA(likeness) *self = ending->self;

	usleep(ending->delay_us);
	if (self->traits & DMA_BUF)
		must(!close(ending->of_block ? self->block.fd : self->memfd.fd));
	else if (ending->of_block)
		must(!free_block(self->fd, self->handle));
	else
		must(!ftruncate(self->memfd.fd, 0) && !close(self->memfd.fd));
	self->shared->freed = true;
	return NULL;
}

/* Forks while the subject ends. Returns in how many places the children can still read it after. */
static long end_among_forks(struct ending ending)
{
	FIXTURE_DATA(likeness) *self = ending.self;
	struct subject *subject = ending.of_block ? &self->block : &self->memfd;
	pid_t heirs[HEIRS];
	pthread_t thread;
	long readable = 0;

	self->shared->freed = false;
	digest(subject->data, BYTES);
	thread = start_thread(PRIORITY_URGENT, end_subject, &ending);
	for (int i = 0; i < HEIRS; i++) {
		heirs[i] = fork();
		if (heirs[i])
			continue;
		while (!self->shared->freed)
			read_signal(subject->data + i * BYTES / HEIRS);
		for (size_t at = 0; at < BYTES; at += BYTES / 16)
			readable += !read_signal(subject->data + at);
		_exit((int)readable);
	}
	must(!pthread_join(thread, NULL));
	for (int i = 0; i < HEIRS; i++)
		readable += wait_for(heirs[i]);
	must(!munmap(subject->data, BYTES));
	subject->data = NULL;
	return readable;
}

static void compare_endings(FIXTURE_DATA(likeness) * self, unsigned int delay_us)
{
	self->shared->doing = "the end of the block";
	pause_other_client(self->shared);
	must(end_among_forks((struct ending){ self, true, delay_us }) ==
	     end_among_forks((struct ending){ self, false, delay_us }));
}

static void compare(FIXTURE_DATA(likeness) * self, const struct habit *habit, __u64 *random)
{
	__u64 same_random = *random;
	long got, expected;

	self->shared->doing = habit->name;
	if (habit->counts_faults)
		pause_other_client(self->shared);
	else
		resume_other_client(self->shared);

	got = habit->run(&self->block, &same_random, habit->variety);
	expected = habit->run(&self->memfd, random, habit->variety);
	if (habit->differs_for && !(habit->differs_for & ~self->traits)) {
		if (expected == habit->instead)
			die("%s is listed as a difference, but a memfd gives the same",
			    habit->name);
		expected = habit->instead;
	}
	if (got != expected)
		die("%s gave %ld, not %ld", habit->name, got, expected);
	if (digest(self->block.data, BYTES) != digest(self->memfd.data, BYTES))
		die("after %s the contents differ", habit->name);
	self->shared->steps++;
}

TEST_F(likeness, to_a_memfd)
{
	__u64 random = setting("LIKENESS_SEED", 1), rounds = setting("LIKENESS_ROUNDS", 2);
	unsigned int order[nr_habits];

	start_other_client(self->shared);
	start_thread(PRIORITY_URGENT, watch_progress, self->shared);
	self->fd = open_arena(0, O_RDWR);
	make_subjects(self, variant);

	for (__u64 round = 0; round < rounds || !counted("moved_blocks"); round++) {
		for (unsigned int i = 0; i < nr_habits; i++) {
			unsigned int other = random_below(&random, i + 1);

			order[i] = other == i ? i : order[other];
			order[other] = i;
		}
		for (unsigned int i = 0; i < nr_habits; i++) {
			compare(self, &habits[order[i]], &random);
			if (i % 16 == 15) {
				compare_endings(self, random_below(&random, 10000));
				make_subjects(self, variant);
			}
		}
		ASSERT_LT(round, rounds + 100);
		TH_LOG("round %llu ended after %llu moves", round, counted("moved_blocks"));
	}
}

TEST_HARNESS_MAIN
