// SPDX-License-Identifier: MIT
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include "load.h"
#include "slow.h"

#define SAMPLE_BYTES 64

static void write_samples(int fd, struct block *block)
{
	map_block(fd, block);
	for (__u64 at = 0; at < block->bytes; at += MIB)
		fill(block->data + at, SAMPLE_BYTES, block->handle + at);
}

bool slow_is_intact(const struct block *block)
{
	for (__u64 at = 0; at < block->bytes; at += MIB)
		if (!holds(block->data + at, SAMPLE_BYTES, block->handle + at))
			return false;
	return true;
}

/* As a user who is told no addresses, so that only what was touched needs a wipe. */
static struct slow prepare(bool (*is_midway)(const struct slow *slow))
{
	struct slow slow = { .peer = peer_start(NOBODY), .is_midway = is_midway };

	slow.fd = open_as(NOBODY);
	witness_start(PRIORITY_WITNESS);
	return slow;
}

/* The work runs only in these naps, which start short for a fast machine. */
static void let_run_until(bool (*has_begun)(const struct slow *slow), const struct slow *slow)
{
	__u64 since_ns = now_ns();

	for (unsigned int us = 100; !has_begun(slow); us += us < 2000 ? 20 : 0) {
		must(now_ns() - since_ns < PATIENCE_MS * 1000000ULL);
		usleep(us);
	}
}

static bool is_wiping(const struct slow *slow)
{
	(void)slow;
	return sysfs("wiping_bytes") > SLOW_WIPE_BYTES / 4;
}

static bool has_freed(const struct slow *slow)
{
	(void)slow;
	return sysfs("wiping_bytes") || sysfs("free_bytes") > SLOW_WIPE_BYTES;
}

static int dirty_a_block(int fd, void *handle)
{
	struct block block = ALLOC(fd, .size = SLOW_WIPE_BYTES);

	write_samples(fd, &block);
	*(__u64 *)handle = block.handle;
	return munmap(block.data, block.bytes);
}

static struct slow begin_wipe(__u32 flags, bool by_death)
{
	struct slow slow = prepare(is_wiping);
	struct buddy_arena_free args = { .flags = flags };

	must(!peer_run(&slow.peer, dirty_a_block, &args.handle, sizeof(args.handle)));
	ALLOC(slow.fd, .size = SLOW_ARENA_BYTES - SLOW_WIPE_BYTES - SLOW_SPARE_BYTES);
	set_priority(0, PRIORITY_URGENT);
	if (by_death)
		must(!kill(slow.peer.pid, SIGKILL));
	else
		peer_begin_call(&slow.peer, BUDDY_ARENA_IOC_FREE, &args);
	let_run_until(has_freed, &slow);
	retry_unless(is_wiping(&slow));
	return slow;
}

struct slow slow_free(void)
{
	return begin_wipe(0, false);
}

struct slow slow_deferred_free(void)
{
	return begin_wipe(BUDDY_ARENA_FREE_DEFER, false);
}

struct slow slow_death(void)
{
	return begin_wipe(0, true);
}

/* In eighths, "mm..pp..". */
static struct slow begin_plan(__u32 mobility, bool (*is_midway)(const struct slow *slow))
{
	struct slow slow = prepare(is_midway);
	__u64 gap;

	/* First, since the driver unmaps a client's blocks at the priority of those who mapped them. */
	set_priority(0, PRIORITY_URGENT);
	slow.moving = ALLOC(slow.fd, .size = SLOW_BLOCK_BYTES, .mobility = mobility);
	slow.next = ALLOC(slow.fd, .size = SLOW_BLOCK_BYTES, .mobility = mobility);
	write_samples(slow.fd, &slow.moving);
	write_samples(slow.fd, &slow.next);
	gap = ALLOC(slow.fd, .size = 2 * SLOW_BLOCK_BYTES).handle;
	ALLOC(slow.fd, .size = 2 * SLOW_BLOCK_BYTES);
	must(!free_block(slow.fd, gap));

	PEER_BEGIN_ALLOC(&slow.peer, .size = 4 * SLOW_BLOCK_BYTES);
	return slow;
}

/* A move removes the block's mappings, copies it, and only then is counted. */
static bool is_copying(const struct slow *slow)
{
	(void)slow;
	return sysfs("reserved_bytes") && !counted("moved_blocks");
}

static bool one_is_unmapped(const struct slow *slow)
{
	__u64 last = SLOW_BLOCK_BYTES - MIB;

	return !is_present(slow->moving.data + last) || !is_present(slow->next.data + last);
}

struct slow slow_copy(void)
{
	struct slow slow = begin_plan(BUDDY_ARENA_AUTO, is_copying);
	struct block first = slow.next;

	let_run_until(one_is_unmapped, &slow);
	if (!is_present(first.data)) {
		slow.next = slow.moving;
		slow.moving = first;
	}
	retry_unless(is_copying(&slow));
	return slow;
}

static bool is_unanswered(const struct slow *slow)
{
	(void)slow;
	return counted("move_requests") >= 2 && !counted("move_timeouts");
}

struct slow slow_answer(void)
{
	struct slow slow = begin_plan(BUDDY_ARENA_ASK, is_unanswered);

	let_run_until(is_unanswered, &slow);
	return slow;
}
