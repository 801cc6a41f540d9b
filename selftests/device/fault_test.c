// SPDX-License-Identifier: MIT
/*
 * Fails each allocation and user copy of each call in turn. A call that fails must say why, change
 * nothing, and work when it is tried again.
 */
#include <sys/eventfd.h>

#include "edu.h"
#include "fault.h"
#include "fixture.h"
#include "named.h"

#define UNIT_PAGES 4
#define NAME "shared"

/* A new client for each fault, and what the call under test needs. */
struct trial {
	int fd;
	unsigned int nth;
	struct block block; /* if it has data, the data must survive */
	unsigned int command;
	__u64 argument[48];
	struct buddy_arena_alloc requests[2];
	struct buddy_arena_entry entries[2];
	struct buddy_arena_named name;
	int sysfs_file;
	int mapped_fd;
	__u64 mmap_offset;
	void *mapping; /* to be unmapped */
};

#define SET_CALL(trial, name, type, ...) \
	set_call(trial, BUDDY_ARENA_IOC_##name, &(struct buddy_arena_##type){ __VA_ARGS__ })

static void set_call(struct trial *trial, unsigned int command, const void *argument)
{
	trial->command = command;
	memcpy(trial->argument, argument, _IOC_SIZE(command));
}

static __u64 add_block(struct trial *trial, __u32 mobility)
{
	trial->block = alloc_filled(trial->fd, pages(UNIT_PAGES), mobility);
	trial->mapping = trial->block.data;
	return trial->block.handle;
}

static __u64 add_pinned(struct trial *trial)
{
	return add_block(trial, BUDDY_ARENA_PINNED);
}

/* Two units can then be had only by moving the trial's block. */
static void fragment(struct trial *trial, __u32 mobility)
{
	__u64 gap;

	add_block(trial, mobility);
	gap = ALLOC(trial->fd, .size = pages(UNIT_PAGES)).handle;
	ALLOC(trial->fd, .size = pages(UNIT_PAGES));
	must(!free_block(trial->fd, gap));
}

static int try_ioctl(struct trial *trial)
{
	typeof(trial->argument) copy;

	memcpy(copy, trial->argument, sizeof(copy));
	return call(trial->fd, trial->command, copy);
}

struct snapshot {
	__u64 used_bytes, blocks, clients, contracts, waiting_requests;
	__u64 next_fd, pins, names, entry_flags;
	char name[BUDDY_ARENA_NAME_LEN], policy[BUDDY_ARENA_NAME_LEN];
};

static struct snapshot take_snapshot(const struct trial *trial)
{
	struct buddy_arena_info info = info_of(trial->fd);
	struct buddy_arena_block block = {};
	struct snapshot snapshot = {
		.used_bytes = sysfs("live_bytes") + sysfs("contract_bytes"),
		.blocks = sysfs("blocks"),
		.clients = sysfs("clients"),
		.contracts = sysfs("contracts"),
		.waiting_requests = sysfs("waiting_requests"),
		.names = list_names(trial->fd, NULL, 0),
		.next_fd = dup(trial->fd),
	};

	close(snapshot.next_fd);
	if (trial->block.handle) {
		block = query(trial->fd, trial->block.handle);
		snapshot.entry_flags = entry_at(trial->fd, block.offset).flags;
	}
	snapshot.pins = block.pins;
	memcpy(snapshot.name, block.name, sizeof(block.name));
	memcpy(snapshot.policy, info.policy, sizeof(info.policy));
	return snapshot;
}

static bool is_unchanged(const struct trial *trial, const struct snapshot *before)
{
	struct snapshot now = take_snapshot(trial);

	return !memcmp(&now, before, sizeof(now));
}

FIXTURE_VARIANT(injected)
{
	void (*prepare)(struct trial * trial);
	int (*attempt)(struct trial * trial);
	unsigned int least_failures; /* so that a test which injects nothing cannot pass */
};

ARENA_FIXTURE(injected, pages(4 * UNIT_PAGES), "");

/* The braces that follow prepare the trial. */
#define CASE(name, attempt, least_failures)                                             \
	static void prepare_##name(struct trial *trial);                                \
	FIXTURE_VARIANT_ADD(injected, name){ prepare_##name, attempt, least_failures }; \
	static void prepare_##name(struct trial *trial)

/* As a user that the arena has not seen, so that it has to make an account. */
static int try_open(struct trial *trial)
{
	(void)trial;
	return open("/dev/buddy_arena0", O_RDWR) < 0 ? -errno : 0;
}

CASE(open, try_open, 3)
{
	must(!seteuid(trial->nth << 12));
}

CASE(info, try_ioctl, 1)
{
	SET_CALL(trial, INFO, info);
}

/* The kernel injects no fault into the way that this call copies its argument. */
CASE(alloc_with_a_move, try_ioctl, 1)
{
	fragment(trial, BUDDY_ARENA_AUTO);
	SET_CALL(trial, ALLOC, alloc, .size = pages(2 * UNIT_PAGES));
}

CASE(alloc_async, try_ioctl, 1)
{
	fragment(trial, BUDDY_ARENA_ASK);
	SET_CALL(trial, ALLOC, alloc, .size = pages(2 * UNIT_PAGES),
		 .flags = BUDDY_ARENA_ALLOC_ASYNC);
}

CASE(batch_with_a_move, try_ioctl, 5)
{
	fragment(trial, BUDDY_ARENA_AUTO);
	trial->requests[0].size = pages(2 * UNIT_PAGES);
	SET_CALL(trial, ALLOC_BATCH, batch, .requests = (uintptr_t)trial->requests, .count = 1);
}

CASE(batch_of_two, try_ioctl, 4)
{
	trial->requests[0] = (struct buddy_arena_alloc){ .size = 1, .mobility = BUDDY_ARENA_ASK };
	trial->requests[1].size = 1;
	SET_CALL(trial, ALLOC_BATCH, batch, .requests = (uintptr_t)trial->requests, .count = 2);
}

CASE(free, try_ioctl, 1)
{
	SET_CALL(trial, FREE, free, .handle = add_pinned(trial));
	trial->block.data = NULL;
}

CASE(map, try_ioctl, 3)
{
	SET_CALL(trial, MAP, map, .handle = ALLOC(trial->fd, .size = 1).handle);
}

CASE(query, try_ioctl, 2)
{
	SET_CALL(trial, QUERY, block, .handle = add_pinned(trial));
}

CASE(pin, try_ioctl, 2)
{
	SET_CALL(trial, PIN, block, .handle = add_block(trial, BUDDY_ARENA_AUTO));
}

CASE(unpin, try_ioctl, 2)
{
	SET_CALL(trial, UNPIN, block, .handle = add_block(trial, BUDDY_ARENA_AUTO));
	must(!pin(trial->fd, trial->block.handle));
}

CASE(eventfd, try_ioctl, 1)
{
	watch(trial->fd);
	SET_CALL(trial, EVENTFD, eventfd, .fd = eventfd(0, 0));
}

static void have_move_requested(struct trial *trial)
{
	fragment(trial, BUDDY_ARENA_ASK);
	alloc_pending(trial->fd, pages(2 * UNIT_PAGES));
	must(readable(trial->fd, PATIENCE_MS));
}

CASE(reply, try_ioctl, 1)
{
	have_move_requested(trial);
	SET_CALL(trial, REPLY, reply, .handle = next_event(trial->fd).handle,
		 .answer = BUDDY_ARENA_ACCEPT);
}

CASE(configure, try_ioctl, 2)
{
	must(!configure(trial->fd, "address-ordered", "auto"));
	SET_CALL(trial, CONFIGURE, config, .policy = "segregated", .defrag = "auto");
}

static int try_sysfs(struct trial *trial)
{
	return pwrite(trial->sysfs_file, "knuth", 5, 0) < 0 ? -errno : 0;
}

CASE(configure_in_sysfs, try_sysfs, 2)
{
	must(!configure(trial->fd, "address-ordered", "auto"));
	trial->sysfs_file = open(sysfs_path(0, "policy"), O_WRONLY);
}

CASE(name, try_ioctl, 1)
{
	must(!CALL(trial->fd, NAME, name, .handle = add_pinned(trial), .name = "old"));
	SET_CALL(trial, NAME, name, .handle = trial->block.handle, .name = "new");
}

CASE(export, try_ioctl, 5)
{
	SET_CALL(trial, EXPORT, export, .handle = add_pinned(trial), .fd_flags = O_RDWR);
}

static int try_heap(struct trial *trial)
{
	int result = heap_alloc(trial->fd, pages(2 * UNIT_PAGES));

	return result < 0 ? result : 0;
}

CASE(heap, try_heap, 6)
{
	fragment(trial, BUDDY_ARENA_AUTO);
}

CASE(list, try_ioctl, 4)
{
	fragment(trial, BUDDY_ARENA_AUTO);
	SET_CALL(trial, LIST, list, .entries = (uintptr_t)trial->entries, .count = 2);
}

CASE(contract, try_ioctl, 3)
{
	SET_CALL(trial, CONTRACT, contract, .max_live_bytes = pages(4),
		 .max_block_bytes = pages(2));
}

CASE(sync, try_ioctl, 1)
{
	SET_CALL(trial, SYNC, sync, .handle = add_pinned(trial), .bytes = 1,
		 .target = BUDDY_ARENA_SYNC_FOR_CPU);
}

CASE(take_back, try_ioctl, 1)
{
	SET_CALL(trial, TAKE_BACK, take_back);
}

CASE(publish, try_ioctl, 2)
{
	SET_CALL(trial, PUBLISH, publish, .handle = add_block(trial, BUDDY_ARENA_AUTO),
		 .name = NAME);
}

static void add_published(struct trial *trial)
{
	must(!PUBLISH(trial->fd, NAME, .handle = add_pinned(trial)));
}

CASE(open_name, try_ioctl, 2)
{
	add_published(trial);
	SET_CALL(trial, OPEN, named, .name = NAME);
}

CASE(remove_name, try_ioctl, 1)
{
	add_published(trial);
	SET_CALL(trial, REMOVE, named, .name = NAME);
}

CASE(list_names, try_ioctl, 3)
{
	add_published(trial);
	SET_CALL(trial, LIST_NAMES, list, .entries = (uintptr_t)&trial->name, .count = 1);
}

static void set_device_call(struct trial *trial, unsigned int command)
{
	struct buddy_arena_bind args = { .handle = trial->block.handle };

	snprintf(args.device, sizeof(args.device), "%s", edu_name());
	set_call(trial, command, &args);
}

CASE(bind, try_ioctl, 3)
{
	add_block(trial, BUDDY_ARENA_AUTO);
	set_device_call(trial, BUDDY_ARENA_IOC_BIND);
}

CASE(unbind, try_ioctl, 1)
{
	must(bind_block(trial->fd, add_block(trial, BUDDY_ARENA_AUTO), edu_name()) > 0);
	set_device_call(trial, BUDDY_ARENA_IOC_UNBIND);
}

/* The event must still be there after a failure. */
static int try_read(struct trial *trial)
{
	struct buddy_arena_event event;

	if (read(trial->fd, &event, sizeof(event)) < 0)
		return -errno;
	must(event.kind == BUDDY_ARENA_EVENT_MOVE_REQUESTED && event.handle == trial->block.handle);
	return 0;
}

CASE(read, try_read, 0)
{
	have_move_requested(trial);
	must(!fcntl(trial->fd, F_SETFL, O_NONBLOCK));
}

/* Far from other mappings, so that the fault has page tables to allocate. */
static int try_mmap_and_fault(struct trial *trial)
{
	void *hint = (void *)(uintptr_t)(1024 * MIB + 4 * MIB * trial->nth);
	void *data = mmap64(hint, trial->block.bytes, PROT_READ | PROT_WRITE, MAP_SHARED,
			    trial->mapped_fd, trial->mmap_offset);
	int error;

	if (data == MAP_FAILED)
		return -errno;
	error = madvise(data, trial->block.bytes, MADV_POPULATE_WRITE) ? -errno : 0;
	must(error || holds(data, trial->block.bytes, trial->block.handle));
	/* Unmapping allocates too. */
	while (munmap(data, trial->block.bytes))
		must(errno == ENOMEM);
	return error;
}

CASE(mmap, try_mmap_and_fault, 2)
{
	trial->mapped_fd = trial->fd;
	trial->mmap_offset = mmap_offset_of(trial->fd, add_pinned(trial));
}

CASE(mmap_dma_buf, try_mmap_and_fault, 2)
{
	trial->mapped_fd = export_block(trial->fd, add_pinned(trial), O_RDWR);
}

/* Fails the first, the second and so on, and returns how many of those failed the call. */
static unsigned int sweep(struct __test_metadata *_metadata,
			  const FIXTURE_VARIANT(injected) * variant)
{
	unsigned int failures = 0, nth = 0;
	bool hit;

	do {
		struct trial trial = { .fd = open_arena(0, O_RDWR), .nth = ++nth };
		struct snapshot before;
		int error;

		variant->prepare(&trial);
		before = take_snapshot(&trial);
		fault_arm(nth);
		error = variant->attempt(&trial);
		hit = !fault_disarm();

		if (error) {
			failures++;
			if (!hit || (error != -ENOMEM && error != -EFAULT))
				die("fault %u gave error %d", nth, error);
			if (!eventually(is_unchanged(&trial, &before)))
				die("fault %u left something changed", nth);
			ASSERT_EQ(0, variant->attempt(&trial));
		}
		ASSERT_TRUE(!trial.block.data || is_intact(&trial.block));

		must(!seteuid(0));
		remove_name(trial.fd, NAME);
		must(!trial.mapping || !munmap(trial.mapping, trial.block.bytes));
		close_range(trial.fd, ~0U, 0);
		ASSERT_TRUE(arenas_are_whole());
	} while (hit);

	TH_LOG("%u faults, of which %u failed the call", nth - 1, failures);
	return failures;
}

TEST_F(injected, a_failure_changes_nothing)
{
	close(self->fd);
	SKIP_WITHOUT_INJECTION();
	if ((variant->prepare == prepare_bind || variant->prepare == prepare_unbind) &&
	    (!edu_name() || edu_needs_a_driver()))
		SKIP(return, "there is no edu device to bind to");
	/* Only page tables are taken straight from the page allocator. */
	if (variant->attempt != try_mmap_and_fault)
		fault_spare_pages();
	EXPECT_GE(sweep(_metadata, variant), variant->least_failures);
}

TEST_HARNESS_MAIN
