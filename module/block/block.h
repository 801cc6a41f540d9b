/* SPDX-License-Identifier: GPL-2.0-only */
/**
 * DOC: Blocks: the handle table, and who owns and pays for each entry
 *
 * Every block, and every request that waits for one, is an entry of a table that is made at load. So a
 * request that finds room calls no kernel allocator. A handle is an entry's index with a generation,
 * which makes the handle of a freed block stale and never another's.
 *
 * An entry has two states. enum buddy_state says what it is, and enum buddy_move_state how far the
 * running plan has got with it; docs/architecture.md draws both. Only the transition functions change
 * them. Each asserts the states that it may come from, and keeps the core, the map of movable blocks,
 * the totals and the user's account in step. They are in state.c, but for buddy_block_create(), which
 * is inline so that a request is one stack frame.
 *
 * struct buddy_arena is here because every folder above needs it. It only points to their state, so
 * this folder cannot see that. When one of them has work, this folder wakes its thread.
 *
 * Locks, outermost first. Each is described where its folder defines it.
 *
 *   store_lock, in api/sysfs.c; arenas_lock, in api/node.c; freeing_lock, in api/dma_hook.c
 *   arena->core_lock
 *   names.lock, arena->memory_lock, queue->lock
 *   mmap_lock, a dma-buf's reservation lock, a device's lock
 *   wipes.visit_lock
 *   a wipe's lock
 *   bindings_lock, in mapping/binding.c
 *   sharing->lock
 *   a mappable's tables_lock
 *   sharing->fault_lock
 *   offsets.lock, client->eventfd_lock, a worker's lock, i_mmap_rwsem
 *   arena->lock
 *   a dma-buf's name_lock
 *
 * A huge fault only tries tables_lock, and so may have fault_lock first. Below the first line, ours that
 * can sleep are rt_mutexes, so a holder runs at the real-time priority of those who wait for it. None
 * is held across a fault on a user's pointer, so a client cannot stall another through one.
 */
#ifndef BUDDY_ARENA_BLOCK_H
#define BUDDY_ARENA_BLOCK_H

#include <linux/fs.h>
#include <linux/kref.h>
#include <linux/list.h>
#include <linux/mmdebug.h>
#include <linux/poll.h>
#include <linux/rbtree.h>
#include <linux/spinlock.h>
#include <linux/wait.h>
#include <linux/workqueue.h>
#include <linux/xarray.h>

#include <buddy_arena.h>

#include "backing/backing.h"
#include "core/plan.h"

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

enum buddy_move_state {
	BUDDY_UNPLANNED, /* the running plan, if there is one, leaves it where it is */
	BUDDY_PLANNED, /* the plan moves it; an "ask" block's owner has yet to be asked */
	BUDDY_ASKED, /* its owner has a move request, and has not answered */
	BUDDY_ACCEPTED, /* its owner has stopped, and must be told how the move ends */
	BUDDY_DECLINED, /* its owner has refused, which has cancelled the plan */
	BUDDY_MOVING, /* it is being unmapped and copied, and whoever needs it waits */
};

/* A mobility beside the uapi's: pinned, in memory that its owner's contract has set aside. */
#define BUDDY_IN_CONTRACT 3

/* One user's requests that wait for the mover. It is alloc/'s, under the queue's lock. */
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

#define BUDDY_MAX_PINS (BIT(30) - 1)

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
 * @uses: while LIVE, once it has been mapped, shared or named; and for an ALIAS, that of its block
 * @wipe: while WIPING, if some thread is at it
 * @prev: in one of the owner's chains, or those of wipes or held blocks
 * @next: the same, or among the unused entries
 * @range: where it is; while WAITING, just how large it will be
 * @ask_to: where the last move request would have put it
 * @inner_offset: where it is within its contract
 * @moved_from: where the owner last knew it to be, while a MOVED event waits
 * @result: while REFUSED, why
 * @wiped: while WIPING or HELD, how many granules at its start are zero; under its wipe's lock
 * @pins: taken through this handle
 * @in_pieces: while WIPING or HELD, the map has it as aligned pieces and not as one block
 * @coherent: BUDDY_ARENA_ALLOC_COHERENT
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
 * There is one for each page, so it has only what a request needs; the rest is behind @uses. All but
 * @wiped is under the arena's lock. Entries last as long as the arena, so a pointer to one is always safe
 * to follow, and @handle tells whether it is still the same block.
 */
struct buddy_block {
	u64 handle;
	struct buddy_client *owner;
	union {
		struct buddy_request *request;
		struct buddy_uses *uses;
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
	u32 pins : 30;
	u32 in_pieces : 1;
	u32 coherent : 1;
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

/* What keeps a block in place, besides its mobility and its pins. */
enum buddy_anchor {
	BUDDY_BY_IMPORTER, /* a device is attached to one of its dma-bufs */
	BUDDY_BY_VMAP, /* the kernel maps one of those */
	BUDDY_BY_BINDING, /* it is mapped for a device that userspace drives */
};

/**
 * struct buddy_uses - what keeps a block alive or in place besides its handle; under the arena's lock
 * @block: NULL once that has been freed
 * @count: dma-bufs, aliases, a public name, and calls under way: they keep it LIVE with no handle
 * @nr_attached: importers and kernel mappings of its dma-bufs
 * @nr_bindings: mappings for devices that userspace drives
 * @was_attached: a device may still know its address, so it moves only while an owner can be told
 * @published: it has a public name
 *
 * It is part of mapping/'s struct buddy_sharing.
 */
struct buddy_uses {
	struct buddy_block *block;
	u32 count;
	u32 nr_attached;
	u32 nr_bindings;
	bool was_attached;
	bool published;
};

/* An open file, or another driver. What has no lock of its own here is under the arena's. */
struct buddy_client {
	struct buddy_arena *arena;
	struct buddy_account *account;
	struct buddy_contract *contract;
	struct pid *pid;
	struct kref ref;
	u64 id;
	char device[BUDDY_ARENA_NAME_LEN]; /* whose own buffer it stands for, or empty */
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
};

/* What ends a request's wait for room, besides its deadline. */
enum buddy_wait {
	BUDDY_WAIT_INTERRUPTIBLE, /* any signal */
	BUDDY_WAIT_FREEZABLE, /* a fatal signal; the system can suspend meanwhile */
	BUDDY_WAIT_KILLABLE, /* a fatal signal, for a caller that may hold locks */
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
	u8 wait; /* enum buddy_wait */
	const char *device; /* its client's */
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
	u64 heap_coherent;
};

/* The files of stats/ in sysfs. */
enum buddy_counter {
	BUDDY_STAT_REQUESTS,
	BUDDY_STAT_SERVED,
	BUDDY_STAT_SERVED_AFTER_MOVES,
	BUDDY_STAT_REFUSED,
	BUDDY_STAT_REFUSED_NO_SPACE,
	BUDDY_STAT_REFUSED_IMMOVABLE,
	BUDDY_STAT_REFUSED_QUOTA,
	BUDDY_STAT_REFUSED_TIMEOUT,
	BUDDY_STAT_FREES,
	BUDDY_STAT_REQUESTED_BYTES,
	BUDDY_STAT_GRANTED_BYTES,
	BUDDY_STAT_WIPED_BYTES,
	BUDDY_STAT_MOVED_BLOCKS,
	BUDDY_STAT_MOVED_BYTES,
	BUDDY_STAT_MOVE_REQUESTS,
	BUDDY_STAT_MOVE_REFUSALS,
	BUDDY_STAT_MOVE_TIMEOUTS,
	BUDDY_STAT_PLANS,
	BUDDY_STAT_PLANS_DROPPED,
	BUDDY_STAT_LENDS,
	BUDDY_STAT_TAKE_BACKS,
	BUDDY_STAT_TAKE_BACK_FAILURES,
	BUDDY_NR_COUNTERS,
};

/* The handle table. */
struct buddy_table {
	struct buddy_block *entries;
	u32 *entry_at; /* for each offset, the last entry that started there */
	u32 length;
	u32 spare; /* unused, and not promised to a contract */
	u64 generation; /* a handle's lowest bit that is not its index */
	u32 unused; /* the first unused entry */
	u32 nr_touched; /* no entry from here on has ever been used */
	u32 nr_blocks;
	u32 nr_waiting; /* changes under the queue's lock too */
	u32 granules_in[BUDDY_NR_STATES];
	u32 peak_live_granules;
	u64 nr_returns; /* how often memory has gone back to the core */
};

/* Pages that the kernel has found broken. */
struct buddy_poison {
	bool unscanned; /* a page has been reported, so nothing is handed out until it is found */
	atomic_t reports;
	struct list_head in_use; /* broken pages that have yet to come back */
	struct list_head retired;
	u32 nr_retired;
	struct tracepoint *tracepoint;
	struct work_struct work;
};

/* What the others see of the plan that the mover is carrying out. */
struct buddy_plan {
	bool cancelled; /* it is to be dropped as soon as it can be */
	bool claimed; /* it has reserved all that it needs */
	u32 reserved_granules;
	u32 nr_copies; /* that have ended; those who touch a moving block wait for the next */
	wait_queue_head_t copy_wait;
};

/* The state of the folders above, which lasts as long as the arena. */
struct buddy_parts {
	struct buddy_reclaim *reclaim;
	struct buddy_queue *queue;
	struct buddy_questions *questions;
	struct buddy_node *node;
};

/**
 * struct buddy_arena - a range of memory, and its blocks
 * @lock: guards all of this folder's state that has no lock of its own, and the core. A request that
 *	finds room takes no other, and nobody has it for more than a logarithmic time.
 * @core: where the free memory is
 * @table: where the blocks are
 * @tunables: its settings
 * @counters: by enum buddy_counter
 * @memory: its address changes under @lock and @memory_lock, and only while it is lent
 * @lent: the system has the memory; changes under both too
 * @poison: its broken pages
 * @plan: the running one
 * @parts: of the other folders
 * @core_lock: keeps @core from being replaced, and guards its planner; the mover has it for a turn
 * @memory_lock: held while the memory changes hands
 * @idle_since: when it last became empty
 * @idle_work: queued lend_after_ms after that
 * @tender: the thread that looks after the waiting requests
 * @mover: the thread that makes plans and carries them out
 * @wiper: the thread that wipes for others
 * @wq: for what no request waits for
 * @contract_granules: set aside
 * @nr_contracts: that have been admitted
 * @nr_clients: that are open
 * @last_client_id: that was given out
 * @accounts: by uid
 * @orphans: owns what an abandoned move leaves to be wiped
 * @orphans_account: pays for that
 * @ref: its node, each client and each dma-buf have one
 * @destroy: called by the last
 * @index: the N of its node
 * @expose_phys: all clients are told physical addresses
 * @node_name: buddy_arenaN
 * @name: the administrator's, or else its node's
 */
struct buddy_arena {
	spinlock_t lock; /* see above */
	struct buddy_core *core;
	struct buddy_table table;
	struct buddy_tunables tunables;
	u64 counters[BUDDY_NR_COUNTERS];
	struct buddy_memory memory;
	bool lent;
	struct buddy_poison poison;
	struct buddy_plan plan;
	struct buddy_parts parts;

	struct rt_mutex core_lock;
	struct rt_mutex memory_lock;
	ktime_t idle_since;
	struct delayed_work idle_work;
	struct buddy_worker tender;
	struct buddy_worker mover;
	struct buddy_worker wiper;
	struct workqueue_struct *wq;

	u32 contract_granules;
	u32 nr_contracts;
	u32 nr_clients;
	u64 last_client_id;
	struct xarray accounts;
	struct buddy_client orphans;
	struct buddy_account orphans_account;

	struct kref ref;
	void (*destroy)(struct kref *ref);
	u32 index;
	bool expose_phys;
	char node_name[sizeof("buddy_arena4294967295")];
	char name[BUDDY_ARENA_NAME_LEN];
};

/* For limit_move_bytes. */
#define BUDDY_ARENA_SIZE U64_MAX

/* What an arena is made from, apart from its memory. */
struct buddy_setup {
	struct buddy_strategy strategy;
	struct buddy_tunables tunables;
	const char *name;
	const char *serve_devices; /* as the parameter, or NULL */
	u32 max_blocks; /* 0 for one a page */
	bool expose_phys;
};

#include "block/chain.h"

/* arena.c */
void buddy_arena_init(struct buddy_arena *arena, const struct buddy_memory *memory,
		      const struct buddy_setup *setup, const struct buddy_parts *parts,
		      void (*destroy)(struct kref *ref));
int buddy_arena_make_tables(struct buddy_arena *arena, const struct buddy_setup *setup);
void buddy_arena_set_index(struct buddy_arena *arena, u32 index);
void buddy_arena_exit(struct buddy_arena *arena);
bool buddy_arena_empty(struct buddy_arena *arena);
void buddy_arena_changed(struct buddy_arena *arena);
void buddy_arena_set_lent(struct buddy_arena *arena, const struct buddy_memory *back);
void buddy_arena_tune(struct buddy_arena *arena, size_t tunable, u64 value);

#define BUDDY_TUNABLE(name) offsetof(struct buddy_tunables, name)

static inline void buddy_arena_unref(struct buddy_arena *arena)
{
	kref_put(&arena->ref, arena->destroy);
}

static __always_inline void buddy_count(struct buddy_arena *arena, enum buddy_counter counter,
					u64 n)
{
	lockdep_assert_held(&arena->lock);
	arena->counters[counter] += n;
}

/* No request can be served until the mover has seen to the arena's memory. */
static inline bool buddy_memory_unready(const struct buddy_arena *arena)
{
	lockdep_assert_held(&arena->lock);
	return arena->lent |
	       (IS_ENABLED(CONFIG_MEMORY_FAILURE) && READ_ONCE(arena->poison.unscanned));
}

static inline const struct ba_policy *buddy_policy(const struct buddy_arena *arena)
{
	lockdep_assert_held(&arena->lock);
	return arena->core->strategy.policy;
}

/* strategy.c */
int buddy_strategy_set_policy(struct buddy_strategy *strategy, const char *name);
int buddy_strategy_check(const struct buddy_strategy *strategy);
ssize_t buddy_list_policies(char *buf, size_t size);
ssize_t buddy_list_defrags(char *buf, size_t size, const struct ba_policy *policy);
const char *buddy_defrag_name(const struct buddy_core *core);
struct buddy_core *buddy_core_create(const struct buddy_arena *arena,
				     const struct buddy_strategy *strategy);
int buddy_core_replace(struct buddy_arena *arena, struct buddy_core *core);

/* table.c */
struct buddy_block *buddy_handle_find(struct buddy_client *client, u64 handle);
struct buddy_block *buddy_block_find(struct buddy_client *client, u64 handle);
struct buddy_block *buddy_block_at(struct buddy_arena *arena, u32 offset);
void buddy_handle_close(struct buddy_arena *arena, struct buddy_block *entry);

/* The entry with the memory that a handle's entry stands for. */
static inline struct buddy_block *buddy_block_of(struct buddy_block *entry)
{
	return entry->state == BUDDY_ALIAS ? entry->uses->block : entry;
}

static inline bool buddy_in_contract(const struct buddy_block *block)
{
	return block->mobility == BUDDY_IN_CONTRACT;
}

/* As the uapi has it. */
static inline u32 buddy_mobility(const struct buddy_block *block)
{
	return buddy_in_contract(block) ? BUDDY_ARENA_PINNED : block->mobility;
}

static inline u64 buddy_phys(const struct buddy_client *client, u32 offset)
{
	if (!client->sees_phys)
		return BUDDY_ARENA_NO_PHYS;
	return client->arena->memory.phys + buddy_bytes(offset);
}

/* For a block that has just been given its handle. */
static inline void buddy_block_set_coherent(struct buddy_block *block)
{
	block->coherent = true;
}

/* The CPU or a device may write to it from now on, or the kernel may hold its pages. */
static inline void buddy_block_expose(struct buddy_block *block, bool written, bool mapped)
{
	block->written |= written;
	block->mapped |= mapped;
}

/* mobility.c */
bool buddy_block_movable(const struct buddy_block *block);
void buddy_block_update(struct buddy_arena *arena, struct buddy_block *block);
int buddy_block_pin(struct buddy_arena *arena, struct buddy_block *entry, int pins);
void buddy_block_set_excluded(struct buddy_arena *arena, struct buddy_block *block, bool excluded);
void buddy_block_blame(struct buddy_block *block, bool held);
int buddy_block_await_copy(struct buddy_arena *arena, bool killable);
int buddy_uses_settle(struct buddy_arena *arena, struct buddy_uses *uses, bool killable);
int buddy_uses_anchor(struct buddy_arena *arena, struct buddy_uses *uses, enum buddy_anchor by,
		      struct ba_range *range);
void buddy_uses_unanchor(struct buddy_arena *arena, struct buddy_uses *uses, enum buddy_anchor by);
void buddy_uses_set_published(struct buddy_arena *arena, struct buddy_uses *uses, bool published);

/* These three are called under the arena's lock. */
static inline void buddy_uses_init(struct buddy_uses *uses, struct buddy_block *block)
{
	uses->block = block;
	block->uses = uses;
}

static inline void buddy_uses_get(struct buddy_uses *uses)
{
	uses->count++;
}

/* Returns whether nothing keeps the block any more. */
static inline bool buddy_uses_put(struct buddy_uses *uses)
{
	return !--uses->count && !uses->block->open;
}

/* state.c: the transitions of enum buddy_state */
struct buddy_block *buddy_block_wait(struct buddy_client *client, const struct buddy_want *want,
				     struct buddy_request *request);
void buddy_block_grant(struct buddy_arena *arena, struct buddy_block *block, struct ba_range room);
void buddy_block_refuse(struct buddy_arena *arena, struct buddy_block *block, int err);
struct buddy_block *buddy_block_alias(struct buddy_client *client, struct buddy_uses *uses);
void buddy_block_retire(struct buddy_arena *arena, struct buddy_block *block);
struct buddy_block *buddy_block_adopt(struct buddy_arena *arena, struct ba_range range);
void buddy_block_begin_hold(struct buddy_arena *arena, struct buddy_block *block);
void buddy_block_end_hold(struct buddy_arena *arena, struct buddy_block *block);
void buddy_block_recycle(struct buddy_arena *arena, struct buddy_block *block);

/* A wipe's progress, which leaves the block WIPING. */
void buddy_block_trim(struct buddy_arena *arena, struct buddy_block *block);

static inline void buddy_block_set_wipe(struct buddy_block *block, struct buddy_wipe *wipe)
{
	block->wipe = wipe;
}

static inline void buddy_block_add_wiped(struct buddy_block *block, u32 granules)
{
	block->wiped += granules;
}

/* move_state.c: the transitions of enum buddy_move_state, and the plan's reservations */
void buddy_move_enlist(struct buddy_arena *arena, struct buddy_block *block);
void buddy_move_ask(struct buddy_arena *arena, struct buddy_block *block, u32 to, ktime_t deadline);
void buddy_move_accept(struct buddy_arena *arena, struct buddy_block *block);
void buddy_move_decline(struct buddy_arena *arena, struct buddy_block *block);
void buddy_move_begin(struct buddy_arena *arena, struct buddy_block *block);
void buddy_move_finish(struct buddy_arena *arena, struct buddy_block *block, u32 to);
void buddy_move_retreat(struct buddy_arena *arena, struct buddy_block *block);
void buddy_move_dismiss(struct buddy_arena *arena, struct buddy_block *block);
bool buddy_plan_reserve(struct buddy_arena *arena, struct ba_range range);

/* The granules go to a block, or back to the core. The arena's lock is held. */
static inline void buddy_plan_release(struct buddy_arena *arena, u32 granules)
{
	arena->plan.reserved_granules -= granules;
}

static inline void buddy_plan_start(struct buddy_arena *arena)
{
	WRITE_ONCE(arena->plan.cancelled, false);
}

static inline void buddy_plan_set_claimed(struct buddy_arena *arena, bool claimed)
{
	WRITE_ONCE(arena->plan.claimed, claimed);
}

/* Have the mover drop its plan as soon as it can. */
static inline void buddy_plan_cancel(struct buddy_arena *arena)
{
	WRITE_ONCE(arena->plan.cancelled, true);
	buddy_worker_wake(&arena->mover);
}

/* client.c */
int buddy_client_open(struct buddy_client *client, struct buddy_arena *arena,
		      const struct cred *cred, bool sees_phys);
void buddy_client_set_device(struct buddy_client *client, const char *name);
void buddy_client_end(struct buddy_client *client);
void buddy_client_put(struct buddy_client *client);
void buddy_client_note_mapper(struct buddy_client *client);
void buddy_client_note_unread(struct buddy_client *client, ktime_t since);
void buddy_client_set_silent(struct buddy_client *client, bool silent);
void buddy_client_each_ask_block(struct buddy_client *client,
				 void (*visit)(struct buddy_block *block, void *data), void *data);

/* account.c */
void buddy_account_refund_moves(struct buddy_arena *arena, struct buddy_account *account,
				u64 bytes);
int buddy_account_charge_moves(struct buddy_arena *arena, struct buddy_account *account, u64 bytes);

/* Would this much more take @account over a limit? */
static inline bool buddy_over_limit(const struct buddy_arena *arena,
				    const struct buddy_account *account, s64 granules, s64 handles)
{
	const struct buddy_tunables *limits = &arena->tunables;

	lockdep_assert_held(&arena->lock);
	return (limits->limit_bytes &&
		buddy_bytes(account->granules + granules) > limits->limit_bytes) ||
	       (limits->limit_handles && account->handles + handles > limits->limit_handles);
}

/* event.c */
bool buddy_event_waits(const struct buddy_block *block, unsigned int kind);
struct buddy_client *buddy_event_post(struct buddy_block *block, unsigned int kind);
void buddy_event_signal(struct buddy_client *client);
int buddy_set_eventfd(struct buddy_client *client, int fd);
ssize_t buddy_event_read(struct file *file, char __user *buf, size_t count, loff_t *pos);
__poll_t buddy_event_poll(struct file *file, struct poll_table_struct *wait);

/* contract.c */
struct buddy_contract *buddy_contract_draft(struct buddy_client *client,
					    struct buddy_arena_contract *args);
int buddy_contract_fill(struct buddy_client *client, struct buddy_contract *contract);
int buddy_contract_sign(struct buddy_client *client, struct buddy_contract *contract);
void buddy_contract_put(struct buddy_contract *contract);
struct ba_range buddy_contract_take(struct buddy_contract *contract, const struct buddy_want *want,
				    u32 *inner_offset);
void buddy_contract_give(struct buddy_contract *contract, const struct buddy_block *block);

/* poison.c */
void buddy_poison_watch(struct buddy_arena *arena);
void buddy_poison_scan(struct buddy_arena *arena);
void buddy_poison_retire(struct buddy_arena *arena);
bool buddy_poison_within(struct buddy_arena *arena, struct ba_range range);

/*
 * The rest is buddy_block_create() and its parts. Those that begin with two underscores are private to
 * this folder, and all are called under the arena's lock.
 */

/* @from has a bit for each state that is allowed. Only a debug kernel checks the two fast paths. */
static __always_inline void __buddy_set_state(struct buddy_block *block, u32 from,
					      enum buddy_state to)
{
	if (from == BIT(BUDDY_UNUSED) || to == BUDDY_UNUSED)
		VM_WARN_ON_ONCE(!(from & BIT(block->state)));
	else
		WARN_ON_ONCE(!(from & BIT(block->state)));
	block->state = to;
}

/* An unused entry has these already. With them, a new one's flags are stored without being read. */
static __always_inline void __buddy_start_unplanned(struct buddy_block *block)
{
	block->mapped = false;
	block->move_state = BUDDY_UNPLANNED;
}

/* The caller has seen that there is a spare entry. It comes with no flag set and no granules. */
static __always_inline struct buddy_block *
__buddy_entry_take(struct buddy_arena *arena, struct buddy_client *owner, bool prepaid)
{
	struct buddy_table *table = &arena->table;
	struct buddy_block *block = &table->entries[table->unused];

	lockdep_assert_held(&arena->lock);
	if (unlikely(table->unused == table->nr_touched))
		WRITE_ONCE(table->nr_touched, table->unused + 1);
	table->unused = block->next;
	if (!prepaid) {
		table->spare--;
		owner->account->handles++;
	}
	WRITE_ONCE(block->owner, owner);
	return block;
}

/* Takes the entry at table.unused. A contract has paid for its blocks in advance. */
static __always_inline struct buddy_block *__buddy_handle_open(struct buddy_arena *arena,
							       struct buddy_client *client,
							       enum buddy_state state, u32 mobility,
							       u32 align_order)
{
	u32 index = arena->table.unused;
	struct buddy_block *block =
		__buddy_entry_take(arena, client, mobility == BUDDY_IN_CONTRACT);
	/* Whoever knows physical addresses can have a device write to any of its blocks. */
	bool written = client->sees_phys;

	buddy_chain_append_at(&arena->table, &client->quiet, block, index);
	block->handle += arena->table.generation;
	__buddy_set_state(block, BIT(BUDDY_UNUSED), state);
	block->mobility = mobility;
	block->align_order = align_order;
	block->open = true;
	block->written = written;
	__buddy_start_unplanned(block);
	return block;
}

static __always_inline void __buddy_enter_map(struct buddy_arena *arena, u32 index,
					      struct ba_range range, u32 align_order, bool movable)
{
	struct ba_map *map = arena->core->map;

	if (!map)
		return;
	arena->table.entry_at[range.offset] = index;
	ba_map_add(map, range, align_order, movable);
}

/* Give a LIVE entry with no granules its memory. The last three repeat what it has. */
static __always_inline void __buddy_block_place(struct buddy_arena *arena,
						struct buddy_block *block, struct ba_range range,
						u32 index, u32 mobility, u32 align_order)
{
	struct buddy_table *table = &arena->table;
	struct buddy_client *owner = block->owner;
	u32 live = table->granules_in[BUDDY_LIVE] + range.granules;

	lockdep_assert_held(&arena->lock);
	table->nr_blocks++;
	block->range = range;
	if (mobility == BUDDY_IN_CONTRACT)
		return;

	owner->account->granules += range.granules;
	table->granules_in[BUDDY_LIVE] = live;
	if (unlikely(live > table->peak_live_granules))
		table->peak_live_granules = live;
	__buddy_enter_map(arena, index, range, align_order,
			  mobility != BUDDY_ARENA_PINNED &&
				  (mobility == BUDDY_ARENA_AUTO || !owner->silent));
}

/**
 * buddy_block_create() - UNUSED to LIVE: give a client a handle to memory that has just been found
 * @arena: which has a spare entry, unless a contract has paid for this one
 * @client: the owner
 * @range: taken from the core, or from the client's contract
 * @mobility: as in the uapi, or BUDDY_IN_CONTRACT
 * @align_order: kept through moves
 * @inner_offset: where it is within its contract
 *
 * Context: the arena's lock is held.
 * Return: the block.
 */
static __always_inline struct buddy_block *buddy_block_create(struct buddy_arena *arena,
							      struct buddy_client *client,
							      struct ba_range range, u32 mobility,
							      u32 align_order, u32 inner_offset)
{
	u32 index = arena->table.unused;
	struct buddy_block *block =
		__buddy_handle_open(arena, client, BUDDY_LIVE, mobility, align_order);

	if (mobility == BUDDY_IN_CONTRACT)
		block->inner_offset = inner_offset;
	__buddy_block_place(arena, block, range, index, mobility, align_order);
	return block;
}

#endif
