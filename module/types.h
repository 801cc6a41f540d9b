/* SPDX-License-Identifier: GPL-2.0-only */
/* The structures that more than one of the driver's files see. docs/architecture.md has the layers. */
#ifndef BUDDY_ARENA_TYPES_H
#define BUDDY_ARENA_TYPES_H

#include <linux/fs.h>
#include <linux/kref.h>
#include <linux/list.h>
#include <linux/miscdevice.h>
#include <linux/rbtree.h>
#include <linux/rtmutex.h>
#include <linux/spinlock.h>
#include <linux/wait.h>
#include <linux/workqueue.h>
#include <linux/xarray.h>

#include <buddy_arena.h>

#include "core/plan.h"
#include "memory.h"
#include "worker.h"

enum buddy_state {
	BUDDY_UNUSED, /* a spare entry of the table */
	BUDDY_WAITING, /* a handle whose request has no room yet */
	BUDDY_REFUSED, /* a handle whose refusal has not been read */
	BUDDY_ALIAS, /* a handle to a published block, which has an entry of its own */
	BUDDY_LIVE,
	BUDDY_WIPING, /* freed, and on its way back */
	BUDDY_HELD, /* freed, but the kernel still holds its pages */
	BUDDY_NR_STATES,
};

/* How far the running plan has got with a block. */
enum buddy_move_state {
	BUDDY_UNPLANNED,
	BUDDY_PLANNED,
	BUDDY_ASKED,
	BUDDY_ACCEPTED,
	BUDDY_DECLINED,
	BUDDY_MOVING,
};

/* A mobility beside the uapi's: pinned, in memory that its owner's contract has set aside. */
#define BUDDY_IN_CONTRACT 3

/* One user's requests that wait for the mover. It is under the queue's lock. */
struct buddy_line {
	struct rb_root_cached requests;
	struct hlist_node link; /* in the queue's list, while it has any */
	u64 last_turn;
};

/* What one user has in an arena. */
struct buddy_account {
	kuid_t uid;
	u32 granules;
	u32 handles;
	u32 wiping_granules; /* the part of those two that is on its way back */
	u32 wiping_handles;
	u64 moved_bytes; /* of other users' blocks, since moves_since */
	ktime_t moves_since;
	struct buddy_line line;
};

/* A list of table entries. It links them by index, which takes half the room of a list_head. */
struct buddy_chain {
	u32 first;
	u32 last;
};

#define BUDDY_NO_ENTRY U32_MAX

/**
 * struct buddy_block - an entry of the handle table
 * @handle: the entry's index, below a generation that grows with each use
 * @owner: the client that made it. Once the handle has ended, the entry has a reference to it.
 * @request: while WAITING
 * @sharing: while LIVE, if anything has needed one; and for an ALIAS, that of its block
 * @wipe: while WIPING, if some thread is at it
 * @prev: in one of the owner's chains, or those of wipes or held blocks
 * @next: the same, or among the unused entries
 * @range: where it is; while WAITING, just how large it will be
 * @ask_to: where the last move request would have put it
 * @inner_offset: where it is within its contract
 * @moved_from: where the owner last knew it to be, while a MOVED event waits
 * @result: while REFUSED, why
 * @wiped: while WIPING or HELD, how many granules at its start are zero
 * @pins: taken through this handle
 * @in_pieces: while WIPING or HELD, the map has it as aligned pieces and not as one block
 * @state: enum buddy_state
 * @mobility: as in the uapi, or BUDDY_IN_CONTRACT
 * @align_order: kept through moves
 * @open: the handle has not ended
 * @written: it may hold something other than zeroes
 * @mapped: the kernel may hold references to its pages
 * @move_state: enum buddy_move_state
 * @broke_plan: it stopped being movable while planned, if only for a moment
 * @failed_a_plan: some plan failed because of it
 * @seen_held: the reason was that the kernel held its pages
 * @excluded: immovable for the plan being made
 * @events: the kinds that wait, three bits each, the oldest lowest
 *
 * There is one for each page, so it has only what a request needs; the rest is in @sharing. All of it
 * is under the arena's lock. Entries last as long as the arena, so a pointer to one is always safe
 * to follow, and @handle tells whether it is still the same block.
 */
struct buddy_block {
	u64 handle;
	struct buddy_client *owner;
	union {
		struct buddy_request *request;
		struct buddy_sharing *sharing;
		struct buddy_wipe *wipe;
	};
	u32 prev;
	u32 next;
	struct ba_range range;
	union {
		u32 ask_to;
		u32 inner_offset;
	};
	union {
		u32 moved_from;
		s32 result;
		u32 wiped;
	};
	union {
		u32 pins;
		u32 in_pieces;
	};
	u32 state : 3;
	u32 mobility : 2;
	u32 align_order : 5;
	u32 open : 1;
	u32 written : 1;
	u32 mapped : 1;
	u32 move_state : 3;
	u32 broke_plan : 1;
	u32 failed_a_plan : 1;
	u32 seen_held : 1;
	u32 excluded : 1;
	u32 events : 12;
};

/**
 * struct buddy_sharing - the ways in which a block is reached, made when the first is asked for
 * @ref: the block and each mappable have one
 * @arena: the block's
 * @fault_lock: held from finding where the block is until a page table has its pages
 * @mappers: the processes that map it, if it lies in a contract; under @fault_lock
 * @lock: guards the three lists, the two below them, and the right to sync the block's pages
 * @mappables: where it can be mapped
 * @attachments: its mappings for importers of its dma-bufs
 * @bindings: its mappings for devices that userspace drives
 * @cpu_writers: sync brackets that are open for writing
 * @synced_digest: of its contents at the last sync, if some device has a bounce buffer for it
 * @block: NULL once that has been freed. This and all below are under the arena's lock.
 * @users: dma-bufs, aliases, a public name, and calls under way: they keep it LIVE with no handle
 * @nr_exports: its dma-bufs
 * @nr_attached: importers and kernel mappings of those, which keep it in place
 * @nr_bindings: which also do
 * @was_attached: a device may still know its address, so it moves only while an owner can be told
 * @published: it has a public name
 * @nr_lookups: how often it was found by a handle, up to 2
 * @tail: what rounding has added to a heap buffer, in granules
 * @heap_buffer: the dma-buf that it was allocated as, if it was
 * @pid: who allocated that
 * @name: given by the owner
 */
struct buddy_sharing {
	struct kref ref;
	struct buddy_arena *arena;

	struct rt_mutex fault_lock;
	struct hlist_head mappers;

	struct rt_mutex lock;
	struct hlist_head mappables;
	struct list_head attachments;
	struct list_head bindings;
	u32 cpu_writers;
	u64 synced_digest;

	struct buddy_block *block;
	u32 users;
	u32 nr_exports;
	u32 nr_attached;
	u32 nr_bindings;
	bool was_attached;
	bool published;
	u8 nr_lookups;
	u32 tail;
	struct dma_buf *heap_buffer;
	struct pid *pid;
	char name[BUDDY_ARENA_NAME_LEN];
};

/* An open file, or another driver. What has no lock of its own here is under the arena's. */
struct buddy_client {
	struct buddy_arena *arena;
	struct buddy_account *account;
	struct buddy_contract *contract;
	struct pid *pid;
	struct kref ref;
	u64 id;
	bool sees_phys;
	bool silent; /* it let a move request lapse, and has not read its events since */

	struct buddy_chain quiet; /* its handles that have no event waiting */
	struct buddy_chain eventful; /* and those that have */
	int mapper_prio; /* of the most urgent thread that has mapped through it */
	u32 nr_pending; /* handles that are WAITING or REFUSED */
	u32 nr_unchained; /* how often a handle has left either chain */
	ktime_t unread_since; /* when it was first asked after it last read, or 0 */
	ktime_t ask_deadline; /* of the last move request */
	wait_queue_head_t event_wait;

	struct rt_mutex eventfd_lock; /* guards eventfd */
	struct eventfd_ctx *eventfd;

	struct rt_mutex offsets_lock; /* guards offsets, next_offset and mapper_prio */
	struct rb_root offsets;
	pgoff_t next_offset;
	struct address_space mapping;
};

/* A request that has been checked and put in the core's terms. */
struct buddy_want {
	u64 size;
	u64 max_move_bytes;
	u64 trace_start_ns;
	ktime_t since; /* when the timeout began; if 0, it is set when the request has to wait */
	u32 granules;
	u32 core_flags;
	u32 flags;
	u32 timeout_ms;
	u8 mobility;
	bool killable; /* only a fatal signal ends its wait */
};

/* The settings that can change only while the arena is empty. */
struct buddy_strategy {
	const struct ba_policy *policy;
	char defrag[BUDDY_ARENA_NAME_LEN]; /* as given, so that "auto" follows the policy */
	u64 high_below_bytes;
	u64 over_allocation_bytes;
};

/* The core, set up for one strategy. Its metadata follows in the same allocation. */
struct buddy_core {
	struct ba_arena *space;
	struct ba_map *map; /* this and the next two are NULL with no defragmenter */
	struct ba_planner *planner;
	const struct ba_defrag *defrag;
	struct buddy_strategy strategy;
	struct ba_stats stats;
	size_t bytes;
};

#define BUDDY_MAX_ASK_TIMEOUT_MS 60000

struct buddy_tunables {
	u64 ask_timeout_ms;
	u64 timeout_ms;
	u64 limit_bytes;
	u64 limit_handles;
	u64 limit_move_bytes;
	u64 lend_after_ms;
	u64 heap_movable;
	u64 heap_align_bytes;
	u64 heap_huge;
};

struct buddy_stats {
	u64 requests;
	u64 served;
	u64 served_after_moves;
	u64 refused;
	u64 refused_no_space;
	u64 refused_immovable;
	u64 refused_quota;
	u64 refused_timeout;
	u64 frees;
	u64 requested_bytes;
	u64 granted_bytes;
	u64 wiped_bytes;
	u64 moved_blocks;
	u64 moved_bytes;
	u64 move_requests;
	u64 move_refusals;
	u64 move_timeouts;
	u64 plans;
	u64 plans_dropped;
	u64 lends;
	u64 take_backs;
	u64 take_back_failures;
};

/* block.c's. It is made at load, so that a request needs no kernel allocator. */
struct buddy_table {
	struct buddy_block *entries;
	u32 *entry_at; /* for each offset, the last entry that started there */
	u32 length;
	u32 spare; /* unused, and not promised to a contract */
	u64 generation; /* a handle's lowest bit that is not its index */
	u32 unused; /* the first unused entry */
	u32 nr_touched; /* no entry from here on has ever been used */
	u32 nr_blocks;
	u32 granules_in[BUDDY_NR_STATES];
	u32 peak_live_granules;
	u64 nr_returns; /* how often memory has gone back to the core */
};

/* lend.c's. */
struct buddy_lending {
	bool lent; /* changes under this lock and the arena's */
	ktime_t idle_since;
	struct rt_mutex lock; /* held while the memory changes hands */
	struct delayed_work work;
};

/* poison.c's. */
struct buddy_poison {
	bool unscanned; /* a page has been reported, so nothing is handed out until it is found */
	atomic_t reports;
	struct list_head in_use; /* broken pages that have yet to come back */
	struct list_head retired;
	u32 nr_retired;
	struct tracepoint *tracepoint;
	struct work_struct work;
};

/* Wipes, by the order of what is left of them. */
struct buddy_wipe_set {
	struct buddy_chain chains[32];
	u32 orders; /* a bit for each chain that has any */
};

/* wipe.c's. */
struct buddy_wipes {
	struct buddy_wipe_set running; /* on some thread's stack */
	struct buddy_wipe_set deferred;
	u64 progress; /* granules that have stopped being WIPING */
	u32 wanted; /* granules that a request waits for, or 0 */
	u64 wanted_until; /* the progress at which that request should have another look */
	struct rt_mutex
		visit_lock; /* held while a thread works on a wipe that is on another's stack */
	struct buddy_worker worker;
};

/* held.c's, though wipe.c adds to it. */
struct buddy_held {
	struct buddy_chain blocks;
	u32 nr_blocks;
	struct delayed_work work;
};

/* queue.c's. */
struct buddy_queue {
	struct rt_mutex lock; /* guards the rest, and every struct buddy_request */
	struct rb_root_cached requests; /* the most urgent first, and then the oldest */
	struct hlist_head lines;
	struct buddy_request *turn; /* the one that the mover has */
	u64 nr_turns;
	ktime_t first_deadline; /* or earlier */
	ktime_t next_pass; /* by when the tender looks at every request again */
	u32 saved_looks; /* earned since it last did */
	u32 length; /* changes under the arena's lock too */
	struct buddy_worker worker;
};

/* mover.c's, and that of the files that carry out its plans. */
struct buddy_mover {
	struct rt_mutex lock; /* held for a turn; guards the planner, and keeps the strategy */
	bool cancelled; /* the plan is to be dropped as soon as it can be */
	bool claimed; /* the plan has reserved all that it needs */
	u32 reserved_granules;
	u32 nr_unanswered;
	ktime_t asked_at;
	u32 nr_copies; /* that have ended; those who touch a moving block wait for the next */
	wait_queue_head_t copy_wait;
	struct buddy_worker worker;
};

/* names.c's. */
struct buddy_names {
	struct rt_mutex lock; /* guards the other two */
	struct rb_root by_text;
	struct xarray by_number;
};

/*
 * Locks, outermost first:
 *
 *   mover.lock
 *   names.lock, lending.lock, queue.lock
 *   mmap_lock, a dma-buf's reservation lock, a device's lock
 *   wipes.visit_lock
 *   a wipe's lock
 *   bindings_lock, in binding.c
 *   sharing->lock
 *   sharing->fault_lock
 *   client->offsets_lock, client->eventfd_lock, a worker's lock, i_mmap_rwsem
 *   lock		everything else here, in the core, the blocks and the clients
 *
 * Ours that can sleep are rt_mutexes, so a holder runs at the priority of those who wait for it. A
 * request that finds room takes "lock" alone, which is never held for more than a logarithmic step.
 * No lock is held across a fault on a user's pointer, so a client cannot stall another through one.
 */
struct buddy_arena {
	spinlock_t lock; /* see above */
	struct buddy_core *core;
	struct buddy_table table;
	struct buddy_tunables tunables;
	struct buddy_stats stats;
	struct buddy_memory memory; /* its address changes under lock, and only while it is lent */
	struct buddy_lending lending;
	struct buddy_poison poison;
	struct buddy_wipes wipes;
	struct buddy_held held;
	struct buddy_queue queue;
	struct buddy_mover mover;
	struct buddy_names names;

	u32 contract_granules;
	u32 nr_contracts;
	u32 nr_clients;
	u64 last_client_id;
	struct xarray accounts; /* by uid */

	/* They own what an abandoned move leaves to be wiped. */
	struct buddy_client orphans;
	struct buddy_account orphans_account;

	struct workqueue_struct *wq; /* for what no request waits for */
	struct list_head link; /* in registry.c's list, while it has a node */
	struct miscdevice misc;
	struct kref ref;
	void (*destroy)(struct kref *ref);
	u32 index;
	bool expose_phys;
	char node_name[sizeof("buddy_arena4294967295")];
	char name[BUDDY_ARENA_NAME_LEN];
};

static inline void buddy_arena_unref(struct buddy_arena *arena)
{
	kref_put(&arena->ref, arena->destroy);
}

/* No request can be served until the mover has seen to the arena's memory. */
static inline bool buddy_memory_unready(const struct buddy_arena *arena)
{
	lockdep_assert_held(&arena->lock);
	return arena->lending.lent |
	       (IS_ENABLED(CONFIG_MEMORY_FAILURE) && READ_ONCE(arena->poison.unscanned));
}

static inline const struct ba_policy *buddy_policy(const struct buddy_arena *arena)
{
	lockdep_assert_held(&arena->lock);
	return arena->core->strategy.policy;
}

#endif
