/* SPDX-License-Identifier: GPL-2.0-only */
/**
 * DOC: Reclaim: bringing freed memory back
 *
 * Free memory is always zero and out of everybody's reach. So a freed block returns to the core only
 * after its mappings are gone, the kernel has let go of its pages, and it has been wiped.
 *
 * A wipe (wipe.c) goes in short steps, and any thread may take the next. It normally runs in the thread
 * that freed the block, and lives on that thread's stack. A request never depends on that thread: the
 * wiper joins in at the request's priority, and hands over the start of the block as soon as that is
 * enough. A deferred wipe belongs to no thread between two steps.
 *
 * If a pipe or io_uring still holds a page, the block waits as HELD (held.c). Nothing says when such a
 * hold ends, so those blocks are polled.
 *
 * An arena from CMA can lend all its memory to the system while it is empty (lend.c). Callers that
 * cannot join the queue of requests fetch back what they need themselves (drain.c).
 *
 * Locks: the arena's lock guards struct buddy_reclaim. A wipe's own lock is held for a step.
 */
#ifndef BUDDY_ARENA_RECLAIM_H
#define BUDDY_ARENA_RECLAIM_H

#include "mapping/mapping.h"

enum buddy_wipe_mode {
	BUDDY_WIPE_NOW, /* in the caller */
	BUDDY_WIPE_AFTER_UNMAPS, /* the same, and wait for processes that are unmapping it */
	BUDDY_WIPE_PATIENTLY, /* and also for whatever else holds its pages only for a moment */
	BUDDY_WIPE_LATER, /* in the wiper */
};

/* A passing hold is looked for again after 1, 2, 4 and 8 ms. */
#define BUDDY_NR_SETTLES 4

/* Wipes, by the order of what is left of them. */
struct buddy_wipe_set {
	struct buddy_chain chains[32];
	u32 orders; /* a bit for each chain that has any */
};

struct buddy_wipes {
	struct buddy_wipe_set running; /* on some thread's stack */
	struct buddy_wipe_set deferred;
	u64 progress; /* granules that have stopped being WIPING */
	u32 wanted; /* granules that a request waits for, or 0 */
	u64 wanted_until; /* the progress at which that request should have another look */
	/* Held while a thread works on a wipe that is on another's stack. */
	struct rt_mutex visit_lock;
};

struct buddy_held {
	struct buddy_chain blocks;
	u32 nr_blocks;
	struct delayed_work work;
};

struct buddy_reclaim {
	struct buddy_arena *arena;
	struct buddy_wipes wipes;
	struct buddy_held held;
};

/* wipe.c */
void buddy_wipe_and_unlock(struct buddy_arena *arena, struct buddy_block *block, u64 handle,
			   enum buddy_wipe_mode mode) __releases(&arena->lock);
void buddy_wipe_defer(struct buddy_arena *arena, struct buddy_block *block);
void buddy_wipes_demand(struct buddy_arena *arena, u32 granules, int prio);
bool buddy_wipes_cover(struct buddy_arena *arena, u32 granules);
int buddy_wiper_run(void *data);

/* held.c */
void buddy_reclaim_held(struct buddy_arena *arena);

/* lend.c */
int buddy_lend_check(enum buddy_source source, u64 ms);
int buddy_lend_set_delay(struct buddy_arena *arena, u64 ms);
int buddy_take_back(struct buddy_arena *arena);
void buddy_lend_exit(struct buddy_arena *arena);

/* drain.c */
void buddy_reclaim_init(struct buddy_arena *arena);
void buddy_reclaim_exit(struct buddy_arena *arena);
bool buddy_reclaim_all(struct buddy_arena *arena);
int buddy_reclaim_for_contract(struct buddy_client *client, struct buddy_contract *contract);

#endif
