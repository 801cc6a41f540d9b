/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_ARENA_H
#define BUDDY_ARENA_ARENA_H

#include <linux/fs.h>
#include <linux/kref.h>
#include <linux/list.h>
#include <linux/miscdevice.h>
#include <linux/mutex.h>
#include <linux/rbtree.h>
#include <linux/spinlock.h>
#include <linux/wait.h>
#include <linux/workqueue.h>
#include <linux/xarray.h>

#include <buddy_arena.h>

#include "compat.h"
#include "core/plan.h"
#include "memory.h"

#define BUDDY_MAX_ASK_TIMEOUT_MS 60000

enum buddy_state {
	BUDDY_UNUSED, /* a spare entry of the table */
	BUDDY_WAITING, /* a handle whose request has no room yet */
	BUDDY_REFUSED, /* a handle whose refusal has not been read */
	BUDDY_LIVE,
	BUDDY_WIPING, /* freed, and on its way back */
	BUDDY_HELD, /* freed, but the kernel still holds its pages */
	BUDDY_NR_STATES,
};

enum buddy_answer {
	BUDDY_NOT_ASKED,
	BUDDY_ASKED,
	BUDDY_ACCEPTED,
	BUDDY_DECLINED,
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
	u64 last_turn; /* with the mover; under queue_lock */
};

/**
 * struct buddy_block - an entry of the handle table
 * @handle: the entry's index, below a generation that grows with each use
 * @client: the owner, or NULL once the handle has ended
 * @account: who pays for it, until its memory is back
 * @contract: the contract whose memory it lies in, if any; the core and the map see only that
 * @link: in the unused, wiping or held list, or the client's
 * @event_link: in the client's list of blocks with events
 * @defer_link: in the list of blocks for the wipe worker
 * @lock: held to map, move or free the block
 * @views: the ways in which it can be mapped
 * @name: given by the owner, or NULL
 * @request: while WAITING
 * @window: while LIVE, its place among the client's mmap offsets, if it has one
 * @ask_deadline: of the last move request
 * @wipe_ticket: while WIPING, its place in line
 * @range: where it is; while WAITING, just how large it will be
 * @ask_to: where the last move request would have put it
 * @inner_offset: where it is within its contract
 * @moved_from: where the owner last knew it to be, while a MOVED event waits
 * @pins: taken by the owner
 * @holds: devices attached to its dma-bufs, and kernel mappings of them
 * @nr_exports: its dma-bufs, which keep it LIVE after its handle has ended
 * @events: the kinds that wait, a nibble each, the oldest lowest
 * @result: while REFUSED, why
 * @state: enum buddy_state
 * @mobility: as in the uapi
 * @align_order: kept through moves
 * @answer: enum buddy_answer
 * @planned: the running plan is going to move it
 * @spoiler: it stopped being movable while planned, if only for a moment
 * @balked: some plan failed because of it
 * @excluded: immovable for the plan being made
 * @mapped: the kernel may hold references to its pages
 * @written: it may hold something other than zeroes
 *
 * Entries last as long as the arena. So a pointer to one is always safe to follow, and @handle
 * tells whether it is still the same block.
 */
struct buddy_block {
	u64 handle;
	struct buddy_client *client;
	struct buddy_account *account;
	struct buddy_contract *contract;
	struct list_head link;
	union {
		struct list_head event_link;
		struct list_head defer_link;
	};
	struct mutex lock; /* see struct buddy_arena */
	struct hlist_head views;
	char *name;
	union {
		struct buddy_request *request;
		struct buddy_window *window;
	};
	union {
		ktime_t ask_deadline;
		u64 wipe_ticket;
	};
	struct ba_range range;
	union {
		u32 ask_to;
		u32 inner_offset;
	};
	u32 moved_from;
	u32 pins;
	u32 holds;
	u32 nr_exports;
	u16 events;
	s16 result;
	u8 state;
	u8 mobility;
	u8 align_order;
	u8 answer;
	bool planned;
	bool spoiler;
	bool balked;
	bool excluded;
	bool mapped;
	bool written;
};

/* A range of some address space through which a block can be mapped. */
struct buddy_view {
	struct hlist_node link; /* unhashed once revoked */
	struct buddy_arena *arena;
	struct buddy_block *block;
	struct address_space *mapping;
	pgoff_t first;
	u32 pages;
};

/* An open file. The reference count lets an event be signalled after the arena's lock is dropped. */
struct buddy_client {
	struct buddy_arena *arena;
	struct buddy_account *account;
	struct buddy_contract *contract;
	struct pid *pid;
	struct kref ref;
	u64 id;
	bool sees_phys;

	struct list_head blocks;
	struct list_head events;
	u32 nr_pending; /* handles that are WAITING or REFUSED */
	wait_queue_head_t event_wait;

	struct mutex eventfd_lock; /* guards eventfd */
	struct eventfd_ctx *eventfd;

	struct mutex windows_lock; /* guards windows and next_window */
	struct rb_root windows;
	pgoff_t next_window;
	struct address_space mapping;
};

/* A request that has been checked and put in the core's terms. */
struct buddy_want {
	u64 size;
	u64 max_move_bytes;
	u64 trace_start_ns;
	ktime_t since; /* when the timeout began, or 0 for when the request first has to wait */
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

struct buddy_tunables {
	u64 ask_timeout_ms;
	u64 timeout_ms;
	u64 limit_bytes;
	u64 limit_handles;
	u64 limit_move_bytes;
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
};

/*
 * Locks, outermost first:
 *
 *   mover_lock		 one plan at a time, and no new strategy under it; guards the planner
 *   queue_lock		 the queue, and every struct buddy_request
 *   held_lock		 the held list
 *   mmap_lock, a dma-buf's reservation lock
 *   block->lock	 a block's views, window, "mapped" and "written", and the right to map its
 *			 pages. Ending a LIVE block's handle or moving it takes this and "lock".
 *   client->windows_lock, client->eventfd_lock, i_mmap_rwsem
 *   lock		 everything else here, in the core, the blocks and the clients
 *
 * A request that finds room takes "lock" alone. It is never held for more than a logarithmic step,
 * and passes priority on under PREEMPT_RT. No lock is held across a fault on a user's pointer, so a
 * client cannot stall another through one.
 */
struct buddy_arena {
	spinlock_t lock; /* see above */
	struct buddy_core *core;

	struct buddy_block *blocks;
	u32 *block_at; /* for each offset, the last entry that started there */
	u32 max_blocks;
	u32 index_bits;
	u32 spare_handles;
	struct list_head unused;

	u32 granules_in[BUDDY_NR_STATES];
	u32 reserved_granules;
	u32 contract_granules;
	u32 peak_live_granules;
	u32 nr_blocks;
	u32 nr_clients;
	u32 nr_contracts;
	u64 last_client_id;
	struct buddy_stats stats;
	struct buddy_tunables tunables;
	struct xarray accounts; /* by uid */

	struct list_head wiping; /* in the order of their tickets */
	struct list_head deferred;
	u64 last_wipe_ticket;
	u64 nr_returns; /* how often a freed block has come back */
	struct work_struct wipe_work;
	struct mutex held_lock; /* see above */
	struct list_head held;
	struct delayed_work held_work;

	struct mutex queue_lock; /* see above */
	struct list_head queue;
	u64 nr_turns;
	u32 nr_waiting;
	struct delayed_work queue_work;

	struct mutex mover_lock; /* see above */
	struct work_struct mover_work;
	wait_queue_head_t mover_wait;
	ktime_t asked_at;
	u32 nr_unanswered;
	bool plan_spoiled; /* a block of the running plan can no longer move */

	struct buddy_memory memory;
	struct workqueue_struct *wq;
	struct miscdevice misc;
	struct kref ref;
	u32 index;
	bool published;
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
	u32 max_blocks; /* 0 for one a page */
	bool expose_phys;
};

static inline u64 buddy_phys(const struct buddy_client *client, u32 offset)
{
	if (!client->sees_phys)
		return BUDDY_ARENA_NO_PHYS;
	return client->arena->memory.phys + buddy_bytes(offset);
}

static inline const struct ba_policy *buddy_policy(const struct buddy_arena *arena)
{
	lockdep_assert_held(&arena->lock);
	return arena->core->strategy.policy;
}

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

/* account.c */
struct buddy_account *buddy_account_get(struct buddy_arena *arena, const struct cred *cred);
void buddy_accounts_exit(struct buddy_arena *arena);
void buddy_account_refund_moves(struct buddy_arena *arena, struct buddy_account *account,
				u64 bytes);
int buddy_account_charge_moves(struct buddy_arena *arena, struct buddy_account *account, u64 bytes);

/* alloc.c */
int buddy_check_request(const struct buddy_arena *arena, const struct buddy_arena_alloc *args);
int buddy_alloc(struct buddy_client *client, struct buddy_arena_alloc *args, ktime_t since,
		bool killable);
long buddy_alloc_ioctl(struct buddy_client *client, void __user *uarg);
void buddy_note_served(struct buddy_arena *arena, const struct buddy_want *want,
		       const struct buddy_block *block, struct buddy_arena_alloc *args);
void buddy_note_refused(struct buddy_arena *arena, const struct buddy_want *want, int err);
int buddy_try_alloc(struct buddy_client *client, const struct buddy_want *want,
		    struct buddy_arena_alloc *args);

/* arena.c */
struct buddy_arena *buddy_arena_create(const struct buddy_memory *memory,
				       const struct buddy_setup *setup);
int buddy_arena_publish(struct buddy_arena *arena);
void buddy_arena_remove(struct buddy_arena *arena);
void buddy_arena_put(struct buddy_arena *arena);

/* batch.c */
int buddy_alloc_batch(struct buddy_client *client, void __user *array, u32 count);

/* block.c */
int buddy_blocks_init(struct buddy_arena *arena, u32 max_blocks);
void buddy_blocks_exit(struct buddy_arena *arena);
void buddy_handle_close(struct buddy_block *block);
struct buddy_block *buddy_handle_find(struct buddy_client *client, u64 handle);
struct buddy_block *buddy_block_find(struct buddy_client *client, u64 handle);
struct buddy_block *buddy_block_find_lock(struct buddy_client *client, u64 handle);
struct buddy_block *buddy_block_at(struct buddy_arena *arena, u32 offset);
void buddy_block_set_state(struct buddy_arena *arena, struct buddy_block *block,
			   enum buddy_state state);
void buddy_block_relocate(struct buddy_arena *arena, struct buddy_block *block, u32 to);
void buddy_return_range(struct buddy_arena *arena, struct ba_range range);
void buddy_block_recycle(struct buddy_arena *arena, struct buddy_block *block);
bool buddy_block_movable(const struct buddy_block *block);
void buddy_block_update(struct buddy_arena *arena, struct buddy_block *block);

/* client.c */
extern const struct file_operations buddy_fops;
void buddy_client_put(struct buddy_client *client);

/* contract.c */
struct buddy_contract *buddy_contract_prepare(struct buddy_client *client,
					      struct buddy_arena_contract *args);
int buddy_contract_sign(struct buddy_client *client, struct buddy_contract *contract);
void buddy_contract_put(struct buddy_contract *contract);
struct ba_range buddy_contract_take(struct buddy_contract *contract, const struct buddy_want *want,
				    u32 *inner_offset);
void buddy_contract_give(struct buddy_contract *contract, struct ba_range inner);

/* dmabuf.c */
struct file *buddy_export(struct buddy_client *client, u64 handle, u64 bytes, u32 fd_flags);

/* event.c */
struct buddy_client *buddy_event_post(struct buddy_block *block, unsigned int kind);
void buddy_event_signal(struct buddy_client *client);
bool buddy_event_waits(const struct buddy_block *block, unsigned int kind);
ssize_t buddy_event_read(struct file *file, char __user *buf, size_t count, loff_t *pos);
__poll_t buddy_event_poll(struct file *file, struct poll_table_struct *wait);
int buddy_set_eventfd(struct buddy_client *client, int fd);

/* free.c */
void buddy_free_init(struct buddy_arena *arena);
void buddy_free_exit(struct buddy_arena *arena);
int buddy_free(struct buddy_client *client, u64 handle, bool defer);
void buddy_free_view(struct buddy_view *view);
void buddy_poll_held(struct buddy_arena *arena);
bool buddy_wiped_through(struct buddy_arena *arena, u64 ticket);

/* heap.c */
bool buddy_is_heap_ioctl(unsigned int cmd);
long buddy_heap_ioctl(struct buddy_client *client, unsigned int cmd, void __user *uarg);

/* ioctl.c */
long buddy_reply_with_fd(struct file *file, u32 fd_flags, s32 *fd, void __user *uarg,
			 const void *args, size_t size);
long buddy_ioctl(struct file *file, unsigned int cmd, unsigned long arg);

/* main.c */
extern bool buddy_loaded;

/* mmap.c */
int buddy_window_open(struct buddy_client *client, struct buddy_arena_map *args);
void buddy_window_revoke(struct buddy_block *block);
int buddy_mmap(struct file *file, struct vm_area_struct *vma);

/* query.c */
int buddy_sync(struct buddy_client *client, const struct buddy_arena_sync *args);
int buddy_list(struct buddy_client *client, struct buddy_arena_list *args);
int buddy_set_name(struct buddy_client *client, u64 handle, const char *name);
int buddy_pin(struct buddy_client *client, struct buddy_arena_block *args, int pins);

/* strategy.c */
int buddy_strategy_set_policy(struct buddy_strategy *strategy, const char *name);
int buddy_strategy_check(const struct buddy_strategy *strategy);
ssize_t buddy_list_policies(char *buf, size_t size);
ssize_t buddy_list_defrags(char *buf, size_t size, const struct ba_policy *policy);
const char *buddy_defrag_name(const struct buddy_core *core);
struct buddy_core *buddy_core_create(const struct buddy_arena *arena,
				     const struct buddy_strategy *strategy);
int buddy_configure(struct buddy_arena *arena, const struct buddy_strategy *strategy);

/* sysfs.c */
extern const struct attribute_group *buddy_groups[];

/* view.c */
void buddy_view_revoke(struct buddy_view *view);
void buddy_views_unmap(struct buddy_block *block);
int buddy_view_mmap(struct buddy_view *view, struct vm_area_struct *vma);
vm_fault_t buddy_view_fault(struct vm_fault *vmf);

#endif
