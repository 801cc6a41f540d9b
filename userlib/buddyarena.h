/* SPDX-License-Identifier: MIT */
/*
 * libbuddyarena: a client of /dev/buddy_arenaN, and a heap for small objects.
 *
 * Calls return 0 or a negative errno unless they say otherwise, and one that fails changes
 * nothing. <buddy_arena.h> gives each errno its one meaning; a call lists those that are its own.
 * Any call that takes a handle can fail with ENOENT (never a handle), ESTALE (freed), EACCES
 * (another client's) or EINPROGRESS (not yet served), and a missing pointer is EFAULT.
 *
 * Start every structure from zero. Fields named "reserved" are room to grow: a call refuses them
 * with EINVAL unless they are zero, and an unknown flag with EOPNOTSUPP.
 *
 * Any number of threads may share a client. The library starts no thread, and never prints or exits.
 */
#ifndef BUDDYARENA_H
#define BUDDYARENA_H

#include <buddy_arena.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BUDDYARENA_DEFAULT_PATH "/dev/buddy_arena0"
#define BUDDYARENA_NO_PHYS UINT64_MAX /* for a client without the right to physical addresses */

/* Mobilities. */
#define BUDDYARENA_PINNED 0 /* never moves */
#define BUDDYARENA_ASK 1 /* moves after its callback agrees */
#define BUDDYARENA_AUTO 2 /* moves at any time; its callback is told afterwards */

struct buddyarena;

/* A block at one moment. The handle and the address in memory never change; the rest can. */
struct buddyarena_block {
	uint64_t handle;
	uint64_t bytes; /* as rounded */
	uint64_t offset; /* in the arena */
	uint64_t phys;
	uint32_t mobility;
	uint32_t pins; /* from buddyarena_query() and buddyarena_pin() only */
	uint64_t reserved[3];
};

/*
 * Events. Every MOVE_REQUESTED is followed by exactly one MOVED or MOVE_DROPPED, whatever the
 * answer and however late. So stop the hardware on the first, and start it at block.phys on either
 * of the others. An auto block gets MOVED alone, and one MOVED may stand for several moves.
 */
#define BUDDYARENA_MOVE_REQUESTED 1
#define BUDDYARENA_MOVE_DROPPED 2
#define BUDDYARENA_MOVED 3
#define BUDDYARENA_ALLOCATED 4 /* a pending request has ended; a refusal also ends its handle */

struct buddyarena_event {
	uint32_t kind;
	int32_t result; /* ALLOCATED: 0 or a negative errno */
	struct buddyarena_block block; /* where it is as of this event */
	uint64_t from_offset; /* the move that was requested, dropped or made */
	uint64_t to_offset;
	uint64_t to_phys;
	uint64_t deadline_ns; /* MOVE_REQUESTED: answer by then, on CLOCK_MONOTONIC */
	uint64_t serial; /* tells one move request from the next */
	uint64_t reserved[2];
};

/* Answers to MOVE_REQUESTED. */
#define BUDDYARENA_REFUSE 0
#define BUDDYARENA_ACCEPT 1
#define BUDDYARENA_LATER 2 /* keep a copy of the event for buddyarena_reply() */

/*
 * Returns the answer to a MOVE_REQUESTED; for other events the value is ignored.
 *
 * A client's callbacks run in the order of the events and in one thread at a time: whichever is in
 * buddyarena_dispatch(), or waits in buddyarena_alloc() or buddyarena_alloc_batch(). Hold no lock
 * that a callback takes when calling these or buddyarena_free(). A callback may make any call but
 * buddyarena_close(). If that call waits, other blocks' callbacks run inside it, never its own.
 */
typedef int (*buddyarena_callback)(struct buddyarena *arena, const struct buddyarena_event *event,
				   void *context);

#define BUDDYARENA_NOWAIT (1U << 0) /* fail with EAGAIN rather than wait or move a block */
#define BUDDYARENA_HIGH (1U << 2) /* serve from the top, if the policy has two ends */
#define BUDDYARENA_HUGE (1U << 3) /* start on a huge page's boundary, if there is such a place */

struct buddyarena_request {
	uint64_t size; /* bytes wanted; the only field that must be set */
	uint64_t align_bytes; /* of the physical address, kept through moves; 0 for a page */
	uint64_t max_move_bytes; /* 0 for no cap */
	uint32_t flags;
	uint32_t mobility;
	uint32_t timeout_ms; /* 0 for the arena's default */
	uint32_t reserved0;
	uint64_t reserved1[4];
	const char *name; /* up to 31 bytes, or NULL */
	buddyarena_callback callback; /* without one, an ask block refuses every move */
	void *context;
	void *reserved2;
};

/*
 * The client
 */

/*
 * Open @path, or the default for NULL. Takes three file descriptors, all closed on exec.
 * Fails as open(2) does, or with ENOTTY if @path is no arena.
 */
int buddyarena_open(const char *path, struct buddyarena **arena);

/*
 * Unmap and free every block, with no callback. No other call may be running. Takes NULL.
 * In a child of fork(), it drops only the child's copy, whatever the parent's threads were doing.
 */
void buddyarena_close(struct buddyarena *arena);

/* The arena's size, policy and free space. One system call. */
int buddyarena_info(struct buddyarena *arena, struct buddy_arena_info *info);

struct buddyarena_config {
	uint64_t high_below_bytes;
	uint64_t over_allocation_bytes;
	uint64_t reserved[4];
	const char *policy; /* NULL keeps the present one */
	const char *defrag; /* NULL for "auto" */
};

/* Fails with EPERM without CAP_SYS_ADMIN, ENOTEMPTY, or EINVAL for names that do not suit. */
int buddyarena_configure(struct buddyarena *arena, const struct buddyarena_config *config);

/*
 * Read one of the arena's sysfs files, such as "policies" or "stats/moved_bytes", less its
 * newline. Fails with ENOENT for an unknown name, EOVERFLOW if it does not fit, or EINVAL if it
 * is no number. Three system calls.
 */
int buddyarena_sysfs_text(struct buddyarena *arena, const char *name, char *text, size_t size);
int buddyarena_sysfs_value(struct buddyarena *arena, const char *name, uint64_t *value);

/*
 * Fill in up to @count of the arena's blocks: everyone's with CAP_SYS_ADMIN, else this user's.
 * Start with *@cursor at 0. Returns how many, and 0 at the end. One system call.
 */
int buddyarena_list(struct buddyarena *arena, uint64_t *cursor, struct buddy_arena_entry *entries,
		    size_t count);

/*
 * Set memory aside so that every request succeeds at once, while none is above @max_block_bytes
 * and their sum, each as a power of two, stays within @max_live_bytes. Others get ERANGE. It lasts
 * until the client is closed. It moves nothing and waits for no other client. Fails with ENOSPC,
 * EBUSY (free memory is in pieces that are too small), EDQUOT, ENFILE, or ENOTEMPTY if the client
 * has a handle or a contract. @set_aside_bytes may be NULL.
 */
int buddyarena_contract(struct buddyarena *arena, uint64_t max_live_bytes, uint64_t max_block_bytes,
			uint64_t *set_aside_bytes);

/* The same, but smaller requests count as @min_block_bytes (0 for a page), so less is set aside. */
int buddyarena_contract_sized(struct buddyarena *arena, uint64_t max_live_bytes,
			      uint64_t max_block_bytes, uint64_t min_block_bytes,
			      uint64_t *set_aside_bytes);

/*
 * If the arena has lent its memory to the system, wait until it has it back, so that the next
 * request need not. Either way lend_after_ms starts again. Fails with ENOMEM if it cannot be had.
 */
int buddyarena_take_back(struct buddyarena *arena);

/*
 * Blocks
 */

/*
 * Allocate a block of zeros. With room, that is one system call (two with a name) and one
 * malloc(). Without, it runs callbacks until the request ends, so that this client's own blocks
 * can move, and those for the moves come before it returns. Signals do not end the wait; the
 * request's timeout does. *@block is written before the new block's first callback.
 *
 * Refusals are ENOSPC, EBUSY, EDQUOT, ETIMEDOUT, EAGAIN, E2BIG, ERANGE, ENFILE and ENOMEM, and
 * buddyarena_explain() words them. Bad requests are EINVAL, EOVERFLOW and ENAMETOOLONG.
 */
int buddyarena_alloc(struct buddyarena *arena, const struct buddyarena_request *request,
		     struct buddyarena_block *block);

#define BUDDYARENA_PENDING 1

/*
 * The same, but never waits and runs no callback. Returns 0 if served at once. Otherwise it
 * returns BUDDYARENA_PENDING with only the handle set, and ALLOCATED goes to the request's
 * callback later. Freeing the handle cancels the request.
 */
int buddyarena_alloc_async(struct buddyarena *arena, const struct buddyarena_request *request,
			   struct buddyarena_block *block);

/* As buddyarena_alloc(), for all of 1 to BUDDY_ARENA_MAX_BATCH requests or for none. */
int buddyarena_alloc_batch(struct buddyarena *arena, const struct buddyarena_request *requests,
			   struct buddyarena_block *blocks, size_t count);

#define BUDDYARENA_FREE_DEFER (1U << 0) /* leave the wipe to the kernel's worker */

/*
 * Unmap and free a block, in time proportional to its size unless the wipe is deferred. It first
 * waits for the block's callback, if another thread is running it, and none runs afterwards.
 */
int buddyarena_free(struct buddyarena *arena, uint64_t handle, unsigned int flags);

#define BUDDYARENA_MAP_UNCACHED (1U << 0) /* no-map arenas only, in place of write-combined */
#define BUDDYARENA_MAP_HUGE (1U << 1) /* huge pages where possible; direct I/O may then fail */
#define BUDDYARENA_MAP_PREFAULT (1U << 8) /* take no page fault later, unless the block moves */
#define BUDDYARENA_MAP_READ_ONLY (1U << 9)

/*
 * Map a whole block. The address stays good through moves, until the block is unmapped or freed.
 * A block has one mapping: a second call gives the same address, or EEXIST if the flags differ.
 * What is aligned in the mapping is aligned physically too: up to the block's align_bytes, and
 * until it moves up to its size. Two system calls, and up to five more if the kernel's choice of
 * address will not do. Prefaulting takes time proportional to the size, and for a writable mapping
 * it stores a byte of each page over itself, so no device may be writing to the block meanwhile.
 */
int buddyarena_map(struct buddyarena *arena, uint64_t handle, unsigned int flags, void **memory);

/*
 * Map the first @bytes of a block in place of the caller's own pages at @address, which must be a
 * page's start. The range stays the caller's: the library never unmaps it, even if prefaulting
 * fails. After a free, touching it is SIGBUS. Fails with ENXIO if @bytes is beyond the block.
 */
int buddyarena_map_at(struct buddyarena *arena, uint64_t handle, unsigned int flags, void *address,
		      size_t bytes);

/* Undo buddyarena_map(). Fails with EALREADY if the block is not mapped. */
int buddyarena_unmap(struct buddyarena *arena, uint64_t handle);

/* Where the block is now, which can be ahead of its callbacks. One system call. */
int buddyarena_query(struct buddyarena *arena, uint64_t handle, struct buddyarena_block *block);

/*
 * Keep a block where it is, and say where that is (@block may be NULL). Pins are counted, and one
 * unpin too many is EALREADY. One system call each; pinning waits if the block is being copied.
 */
int buddyarena_pin(struct buddyarena *arena, uint64_t handle, struct buddyarena_block *block);
int buddyarena_unpin(struct buddyarena *arena, uint64_t handle);

/* Name a block, for buddyarena_list(). Fails with ENAMETOOLONG above 31 bytes. */
int buddyarena_set_name(struct buddyarena *arena, uint64_t handle, const char *name);

/*
 * Returns a new dma-buf for the block, which outlives the handle; the caller closes it. @fd_flags
 * is O_RDONLY or O_RDWR, and O_CLOEXEC. Fails with EMFILE.
 */
int buddyarena_export(struct buddyarena *arena, uint64_t handle, int fd_flags);

/*
 * Hand @bytes of a block, from @start, to a device before it reads or writes them, and back when
 * it has finished. Needed where DMA is not coherent. One system call, in time proportional to
 * @bytes there. Fails if the range is empty or not within the block.
 */
int buddyarena_sync_for_device(struct buddyarena *arena, uint64_t handle, uint64_t start,
			       uint64_t bytes);
int buddyarena_sync_for_cpu(struct buddyarena *arena, uint64_t handle, uint64_t start,
			    uint64_t bytes);

/*
 * Map a block for a PCI or platform @device, named as in /sys/bus/pci/devices or
 * /sys/bus/platform/devices, and give the address that the device must use. The block stays put
 * and its syncs go through that device, until it is unbound or freed or the device goes away or
 * changes its driver. Binding again gives the same address. Needs CAP_SYS_RAWIO.
 *
 * Fails with EPERM, ENODEV, EADDRNOTAVAIL (out of the device's reach), EUNATCH, EBUSY or
 * ENAMETOOLONG, and unbinding with EALREADY. buddyarena_bind_strerror() words them.
 */
int buddyarena_bind(struct buddyarena *arena, uint64_t handle, const char *device,
		    uint64_t *dma_address);
int buddyarena_unbind(struct buddyarena *arena, uint64_t handle, const char *device);

/*
 * Published blocks. A public name is any text of 1 to 255 bytes; others are EINVAL or ENAMETOOLONG.
 * buddyarena_name_strerror() words the errors of these calls.
 */

#define BUDDYARENA_PUBLISH_GROUP (1U << 0) /* members of gid may open it too */

struct buddyarena_publication {
	uint64_t size; /* how much of the block is meant; 0 for the size that was requested */
	uint32_t flags;
	uint32_t gid; /* 0 without its flag */
	uint64_t reserved[4];
};

/*
 * Give a block a public name, under which it outlives its handle and this client. It is pinned from
 * then on. @how may be NULL. Fails with EEXIST if the name is taken or the block has one, EACCES
 * if another client made the block, or ENXIO if the size is beyond it.
 */
int buddyarena_publish(struct buddyarena *arena, uint64_t handle, const char *name,
		       const struct buddyarena_publication *how);

/*
 * Get a new handle to a published block, for any call that takes one. buddyarena_free() ends that
 * handle alone. *@named, which may be NULL, gets the size as published and the maker. Fails with
 * ENOENT, EACCES (neither its maker's user, nor in its group, nor CAP_SYS_ADMIN), EDQUOT or ENFILE.
 */
int buddyarena_open_named(struct buddyarena *arena, const char *name,
			  struct buddyarena_block *block, struct buddy_arena_named *named);

/*
 * End a name. The block is freed once its handles and dma-bufs have gone too. Fails with ENOENT, or
 * EACCES for all but its maker's user and CAP_SYS_ADMIN.
 */
int buddyarena_remove(struct buddyarena *arena, const char *name);

/* As buddyarena_list(), for the names that this user may open. */
int buddyarena_list_names(struct buddyarena *arena, uint64_t *cursor,
			  struct buddy_arena_named *names, size_t count);

/*
 * Events
 */

/* Returns an eventfd that is readable when there is something to dispatch. Only poll it. */
int buddyarena_fd(struct buddyarena *arena);

/*
 * Run the callbacks of all waiting events. If there are none, wait up to @timeout_ms for some: 0
 * never waits and -1 has no limit. Returns how many events were handled meanwhile, by any thread,
 * which is 0 after the timeout and can be after a signal.
 */
int buddyarena_dispatch(struct buddyarena *arena, int timeout_ms);

/*
 * Give BUDDYARENA_ACCEPT or BUDDYARENA_REFUSE to a @request that was answered BUDDYARENA_LATER,
 * from any thread. Fails with ECANCELED if it is too late or was answered before. Never waits.
 */
int buddyarena_reply(struct buddyarena *arena, const struct buddyarena_event *request, int answer);

/*
 * Errors
 */

/* What an error from this library means, of either sign. The text is constant. */
const char *buddyarena_strerror(int error);

/* The same, in the closer sense that the calls about public names, or about binding, give it. */
const char *buddyarena_name_strerror(int error);
const char *buddyarena_bind_strerror(int error);

#define BUDDYARENA_EXPLAIN_BYTES 256 /* holds any explanation */

/*
 * Say why @request just failed with @error, with figures and what to try. Returns 1 if the
 * policy's rounding is why, and else 0. The text is cut to fit. One system call.
 */
int buddyarena_explain(struct buddyarena *arena, const struct buddyarena_request *request,
		       int error, char *text, size_t size);

/*
 * The same for any arena, with no system call. It reads the flags, policy, granule_bytes,
 * arena_bytes, free_bytes and largest_free_bytes of @info. @padding_bytes is how much more the live
 * blocks take than they would in whole granules, as far as the caller knows.
 */
int buddyarena_explain_info(const struct buddy_arena_info *info, uint64_t padding_bytes,
			    const struct buddyarena_request *request, int error, char *text,
			    size_t size);

#include "buddyarena_heap.h"

#ifdef __cplusplus
}
#endif

#endif
