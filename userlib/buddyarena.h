/* SPDX-License-Identifier: MIT */
/*
 * libbuddyarena: physically contiguous memory from /dev/buddy_arenaN.
 *
 * The device manages one range of memory, the arena. A program opens it as a client, allocates
 * blocks from it, and names each block by a handle. <buddyarena_heap.h> cuts a block into small
 * objects. The manual starts at buddyarena(3).
 *
 * A call returns 0 or a negative errno, unless its comment says otherwise. A call that fails
 * changes nothing, except that blocks which were moved for it stay where they went. Each comment
 * lists the errors of its own call. These can come from any call:
 *
 *   EFAULT       A pointer is NULL.
 *   EINVAL       A field named "reserved" is not zero.
 *   EOPNOTSUPP   A flag is unknown.
 *   ENOENT       The handle was never given out.
 *   ESTALE       The handle has been freed.
 *   EACCES       The handle belongs to another client.
 *   EINPROGRESS  The handle's request is still waiting for memory.
 *
 * Set every structure to zero before you fill it in, because later versions will give the reserved
 * fields a meaning.
 *
 * Any number of threads may share a client. The library starts no thread, and never prints or
 * exits.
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
#define BUDDYARENA_NO_PHYS UINT64_MAX /* in place of a physical address that is withheld */

/* A block's mobility says whether the arena may move it to make room for another block. */
#define BUDDYARENA_PINNED 0 /* never moves */
#define BUDDYARENA_ASK 1 /* moves only if its callback returns BUDDYARENA_ACCEPT */
#define BUDDYARENA_AUTO 2 /* moves at any time; its callback is told afterwards */

struct buddyarena;

/*
 * A description of a block. A move changes its offset and its physical address, but never its
 * handle or the address at which it is mapped. The physical address is BUDDYARENA_NO_PHYS unless
 * the client was opened with CAP_SYS_RAWIO, or the module was loaded with expose_phys=1.
 */
struct buddyarena_block {
	uint64_t handle;
	uint64_t bytes; /* the requested size, rounded up by the arena's policy */
	uint64_t offset; /* from the start of the arena */
	uint64_t phys;
	uint32_t mobility;
	uint32_t pins; /* set only by buddyarena_query() and buddyarena_pin() */
	uint64_t reserved[3];
};

/*
 * The events that a block's callback receives.
 *
 * Before the arena moves a BUDDYARENA_ASK block, it sends MOVE_REQUESTED. Exactly one MOVED or
 * MOVE_DROPPED follows, whatever the callback answered and however late. So stop your hardware on
 * MOVE_REQUESTED, and start it again at block.phys on either of the other two.
 *
 * A BUDDYARENA_AUTO block receives only MOVED, and one such event can cover several moves.
 *
 * ALLOCATED ends a request that buddyarena_alloc_async() could not serve at once. If it reports a
 * refusal, the request's handle is no longer valid.
 */
#define BUDDYARENA_MOVE_REQUESTED 1
#define BUDDYARENA_MOVE_DROPPED 2
#define BUDDYARENA_MOVED 3
#define BUDDYARENA_ALLOCATED 4

struct buddyarena_event {
	uint32_t kind;
	int32_t result; /* ALLOCATED: 0 or a negative errno */
	struct buddyarena_block block; /* where the block was at the time of this event */
	uint64_t from_offset; /* this and the next two describe the move */
	uint64_t to_offset;
	uint64_t to_phys;
	uint64_t deadline_ns; /* MOVE_REQUESTED: answer by then, on CLOCK_MONOTONIC */
	uint64_t serial; /* differs between one move request and the next */
	uint64_t reserved[2];
};

/* What a callback may answer to MOVE_REQUESTED. */
#define BUDDYARENA_REFUSE 0 /* so a habitual "return 0" keeps the block from ever moving */
#define BUDDYARENA_ACCEPT 1
#define BUDDYARENA_LATER 2 /* copy the event, and pass it to buddyarena_reply() later */

/*
 * A block's callback returns its answer to MOVE_REQUESTED. For other events the value is ignored.
 * Beware that "return 0" is BUDDYARENA_REFUSE, and that an ask block without a callback never
 * moves.
 *
 * Callbacks run only inside buddyarena_dispatch(), and inside a buddyarena_alloc() or
 * buddyarena_alloc_batch() that has to wait. They run in the order of the events, in one thread at
 * a time for each client. buddyarena_free() waits for the block's callback to return. So do not
 * hold a lock that a callback takes while you make any of these four calls.
 *
 * A callback may call anything but buddyarena_close(). If it makes a call that waits, the callbacks
 * of other blocks can run inside that call, but its own block's callback cannot.
 *
 * A C++ exception from a callback counts as BUDDYARENA_REFUSE. It leaves the call that ran the
 * callback, and cancels that call's own requests. MOVE_DROPPED comes with the next dispatch. This
 * does not work on 32-bit ARM or with -static-libgcc, or for longjmp().
 */
typedef int (*buddyarena_callback)(struct buddyarena *arena, const struct buddyarena_event *event,
				   void *context);

#define BUDDYARENA_NOWAIT (1U << 0) /* fail with EAGAIN rather than wait or move a block */
#define BUDDYARENA_HIGH (1U << 2) /* use the top of the arena, under a tree policy */
#define BUDDYARENA_HUGE (1U << 3) /* align to a huge page, if such a place is free */
#define BUDDYARENA_COHERENT (1U << 4) /* needs no sync; uncached if devices do not see the caches */

struct buddyarena_request {
	uint64_t size; /* in bytes; the only field that must be set */
	uint64_t align_bytes; /* of the physical address, also after a move; 0 for a page */
	uint64_t max_move_bytes; /* the most that may be moved to make room; 0 for no limit */
	uint32_t flags;
	uint32_t mobility;
	uint32_t timeout_ms; /* the longest wait for room; 0 for the arena's default */
	uint32_t reserved0;
	uint64_t reserved1[4];
	const char *name; /* a label of up to 31 bytes for lists of blocks, or NULL */
	buddyarena_callback callback; /* without one, an ask block refuses every move */
	void *context;
	void *reserved2;
};

/*
 * The client
 */

/*
 * Open the arena at @path, or at BUDDYARENA_DEFAULT_PATH if @path is NULL. A client uses three file
 * descriptors, which are closed on exec. Fails as open(2) does, or with ENOTTY if the file is not
 * an arena.
 */
int buddyarena_open(const char *path, struct buddyarena **arena);

/*
 * Unmap and free all of the client's blocks, without running their callbacks. No other call on the
 * client may be running. @arena may be NULL.
 *
 * In a child of fork(), this releases only the child's copy of the client, and leaves the parent's
 * blocks alone. That is safe whatever the parent's threads were doing at the time of the fork.
 */
void buddyarena_close(struct buddyarena *arena);

/* Get the arena's size, policy and free space, with one system call. */
int buddyarena_info(struct buddyarena *arena, struct buddy_arena_info *info);

struct buddyarena_config {
	uint64_t high_below_bytes;
	uint64_t over_allocation_bytes;
	uint64_t reserved[4];
	const char *policy; /* NULL keeps the current policy */
	const char *defrag; /* the defragmenter, which chooses the moves; NULL for "auto" */
};

/*
 * Change the policy and the defragmenter of an empty arena. Fails with EPERM without CAP_SYS_ADMIN,
 * with ENOTEMPTY if the arena is in use, and with EINVAL if a name is unknown or the defragmenter
 * does not work with the policy.
 */
int buddyarena_configure(struct buddyarena *arena, const struct buddyarena_config *config);

/*
 * Read one of the arena's sysfs files, such as "policies" or "stats/moved_bytes", as text without
 * its newline or as a number. Each takes three system calls. They fail with ENOENT if there is no
 * such file, EOVERFLOW if the text does not fit, and EINVAL if it is not a number.
 */
int buddyarena_sysfs_text(struct buddyarena *arena, const char *name, char *text, size_t size);
int buddyarena_sysfs_value(struct buddyarena *arena, const char *name, uint64_t *value);

/*
 * List up to @count of the arena's blocks, with one system call. A caller with CAP_SYS_ADMIN sees
 * all blocks, and any other sees those of its own user. Set *@cursor to 0 before the first call.
 * Returns the number of entries, which is 0 at the end of the list.
 */
int buddyarena_list(struct buddyarena *arena, uint64_t *cursor, struct buddy_arena_entry *entries,
		    size_t count);

/*
 * Make a contract: the arena sets memory aside, so that this client's requests always succeed at
 * once. In return the client keeps within two limits. No block is larger than @max_block_bytes, and
 * its blocks add up to at most @max_live_bytes, each rounded up to a power of two. A request beyond
 * the limits fails with ERANGE. The contract lasts until the client is closed.
 *
 * This call moves no block and waits for no other client. It stores the amount that was set aside
 * in *@set_aside_bytes, unless that is NULL. It fails with:
 *
 *   ENOSPC     Too little memory is free.
 *   EBUSY      Enough is free, but in pieces that are too small.
 *   EDQUOT     It would take the user over a limit.
 *   ENFILE     The arena has too few handles left.
 *   ENOTEMPTY  The client already has a handle or a contract.
 */
int buddyarena_contract(struct buddyarena *arena, uint64_t max_live_bytes, uint64_t max_block_bytes,
			uint64_t *set_aside_bytes);

/*
 * Make a contract in which every block counts as at least @min_block_bytes, or as a page if that is
 * 0. The larger the smallest block is, the less memory has to be set aside.
 */
int buddyarena_contract_sized(struct buddyarena *arena, uint64_t max_live_bytes,
			      uint64_t max_block_bytes, uint64_t min_block_bytes,
			      uint64_t *set_aside_bytes);

/*
 * An arena with lend_after_ms set lends its memory to the system once it has been empty for that
 * long, and the next request has to wait for it. This call takes the memory back ahead of that
 * request, and restarts the lend_after_ms timer even if nothing was lent. Fails with ENOMEM if the
 * kernel cannot give the memory back.
 */
int buddyarena_take_back(struct buddyarena *arena);

/*
 * Blocks
 */

/*
 * Allocate a block, filled with zeros. If there is room, this takes one malloc() and one system
 * call, or two for a block with a name.
 *
 * If there is no room, the call waits while the arena moves other blocks. Some of those may be this
 * client's own, so it runs the client's callbacks meanwhile, including those that report the moves.
 * The request's timeout ends the wait, but a signal does not. *@block is filled in before the new
 * block's own callback first runs.
 *
 * The arena can refuse with ENOSPC, EBUSY, EDQUOT, ETIMEDOUT, EAGAIN, E2BIG, ERANGE, ENFILE or
 * ENOMEM, and buddyarena_explain() then says why. An invalid request fails with EINVAL, EOVERFLOW
 * or ENAMETOOLONG.
 */
int buddyarena_alloc(struct buddyarena *arena, const struct buddyarena_request *request,
		     struct buddyarena_block *block);

#define BUDDYARENA_PENDING 1

/*
 * Allocate a block without waiting, and without running any callback. Returns 0 if there was room.
 * If the request has to wait, it returns BUDDYARENA_PENDING and sets only the block's handle. The
 * request's callback then receives ALLOCATED with the result. Free the handle to cancel the
 * request.
 */
int buddyarena_alloc_async(struct buddyarena *arena, const struct buddyarena_request *request,
			   struct buddyarena_block *block);

/*
 * Allocate 1 to BUDDY_ARENA_MAX_BATCH blocks as buddyarena_alloc() does. If any request is refused,
 * no block is allocated.
 */
int buddyarena_alloc_batch(struct buddyarena *arena, const struct buddyarena_request *requests,
			   struct buddyarena_block *blocks, size_t count);

#define BUDDYARENA_FREE_DEFER (1U << 0) /* let a kernel thread zero the memory later */

/*
 * Unmap and free a block. The kernel zeroes the memory, which takes time in proportion to its size
 * unless you pass BUDDYARENA_FREE_DEFER. If another thread is running the block's callback, this
 * call waits for it to return. The callback never runs again, so you may then free its context.
 */
int buddyarena_free(struct buddyarena *arena, uint64_t handle, unsigned int flags);

#define BUDDYARENA_MAP_UNCACHED (1U << 0) /* for no-map memory: not write-combined */
#define BUDDYARENA_MAP_HUGE (1U << 1) /* use huge pages if possible; direct I/O may then fail */
#define BUDDYARENA_MAP_PREFAULT (1U << 8) /* fault all pages in now; a move undoes that */
#define BUDDYARENA_MAP_READ_ONLY (1U << 9)

/*
 * Map a whole block, and store its address in *@memory. The address stays valid when the block
 * moves, until you unmap or free the block. A block has only one such mapping, so a second call
 * gives the same address, or fails with EEXIST if its flags differ.
 *
 * The library chooses the address so that an aligned pointer into the block is also aligned in
 * physical memory. This always holds for alignments up to the request's align_bytes. Until the
 * block first moves, it holds for alignments up to the block's size. Mapping takes two system
 * calls, and up to five more if the address that the kernel offers is not aligned in this way.
 *
 * BUDDYARENA_MAP_PREFAULT takes time in proportion to the size. For a writable mapping it reads one
 * byte of each page and writes it back, so no device may be writing to the block at that time.
 */
int buddyarena_map(struct buddyarena *arena, uint64_t handle, unsigned int flags, void **memory);

/*
 * Map the first @bytes of a block at @address, replacing pages that you have mapped there yourself.
 * @address must be the start of a page. The range remains yours: the library never unmaps it, even
 * if prefaulting fails. Once the block is freed, touching the range raises SIGBUS. Fails with ENXIO
 * if the block is smaller than @bytes.
 */
int buddyarena_map_at(struct buddyarena *arena, uint64_t handle, unsigned int flags, void *address,
		      size_t bytes);

/* Undo buddyarena_map(). Fails with EALREADY if the block is not mapped. */
int buddyarena_unmap(struct buddyarena *arena, uint64_t handle);

/*
 * Find where a block is now, with one system call. The answer can reflect a move that the block's
 * callback has not yet been told about.
 */
int buddyarena_query(struct buddyarena *arena, uint64_t handle, struct buddyarena_block *block);

/*
 * Pin a block, so that it cannot move until you unpin it. Its position is stored in *@block, unless
 * that is NULL. If the block is being copied, pinning waits for the copy. Pins are counted, and
 * unpinning a block that has none fails with EALREADY. Each takes one system call.
 */
int buddyarena_pin(struct buddyarena *arena, uint64_t handle, struct buddyarena_block *block);
int buddyarena_unpin(struct buddyarena *arena, uint64_t handle);

/* Set the label that buddyarena_list() shows. Fails with ENAMETOOLONG above 31 bytes. */
int buddyarena_set_name(struct buddyarena *arena, uint64_t handle, const char *name);

/*
 * Export a block as a dma-buf. Returns a new file descriptor, which you must close, and which keeps
 * the block alive after its handle is freed. @fd_flags is O_RDONLY or O_RDWR, with O_CLOEXEC if you
 * want it. Fails with EMFILE if the process has no descriptor left.
 */
int buddyarena_export(struct buddyarena *arena, uint64_t handle, int fd_flags);

/*
 * On many machines a device does not see the CPU's caches. So sync a range for the device before
 * the device reads or writes it, and sync it for the CPU when the device has finished. The range is
 * @bytes long and begins @start bytes into the block. Each sync is one system call, which on such
 * machines takes time in proportion to @bytes. It fails if the range is empty or leaves the block.
 */
int buddyarena_sync_for_device(struct buddyarena *arena, uint64_t handle, uint64_t start,
			       uint64_t bytes);
int buddyarena_sync_for_cpu(struct buddyarena *arena, uint64_t handle, uint64_t start,
			    uint64_t bytes);

/*
 * A device behind an IOMMU or a bus offset cannot use a physical address. Binding maps a block for
 * one @device through the kernel's DMA API, and gives the address that this device must use.
 * @device is a name in /sys/bus/pci/devices or /sys/bus/platform/devices. Binding the block again
 * gives the same address.
 *
 * A bound block does not move, and its syncs are made for that device. The binding ends when you
 * unbind or free the block, or when the device is removed or changes its driver.
 *
 * buddyarena_bind_strerror() describes the errors:
 *
 *   EPERM          The caller lacks CAP_SYS_RAWIO.
 *   ENODEV         There is no such device.
 *   EADDRNOTAVAIL  The device cannot reach the block.
 *   EUNATCH        The device needs a driver first, such as uio_pci_generic.
 *   EBUSY          The device's driver manages the IOMMU itself, as vfio-pci does.
 *   ENAMETOOLONG   The device's name has more than 127 bytes.
 *   EALREADY       The block to unbind is not bound to that device.
 */
int buddyarena_bind(struct buddyarena *arena, uint64_t handle, const char *device,
		    uint64_t *dma_address);
int buddyarena_unbind(struct buddyarena *arena, uint64_t handle, const char *device);

/*
 * Published blocks
 *
 * Publishing gives a block a public name, by which other programs can open it. A name is any text
 * of 1 to 255 bytes. An empty name fails with EINVAL, and a longer one with ENAMETOOLONG.
 * buddyarena_name_strerror() describes the errors of these calls.
 */

#define BUDDYARENA_PUBLISH_GROUP (1U << 0) /* members of gid may open it too */

struct buddyarena_publication {
	uint64_t size; /* the size to report to openers; 0 for the size that was requested */
	uint32_t flags;
	uint32_t gid; /* must be 0 without BUDDYARENA_PUBLISH_GROUP */
	uint64_t reserved[4];
};

/*
 * Give a block a public name. The block then never moves again, and it outlives its handle and this
 * client. @how may be NULL. Fails with EEXIST if the name is taken or the block is already
 * published, EACCES if another client allocated the block, and ENXIO if the block is smaller than
 * how->size.
 */
int buddyarena_publish(struct buddyarena *arena, uint64_t handle, const char *name,
		       const struct buddyarena_publication *how);

/*
 * Open a published block. The new handle works in every call that takes one, and freeing it does
 * not affect the block's other users. Unless @named is NULL, it receives the published size and the
 * user who allocated the block.
 *
 * That user may open the block, as may the group that it was published for and any holder of
 * CAP_SYS_ADMIN. Others get EACCES. The call also fails with ENOENT if no block has that name, and
 * with EDQUOT or ENFILE if the user or the arena has no handle left.
 */
int buddyarena_open_named(struct buddyarena *arena, const char *name,
			  struct buddyarena_block *block, struct buddy_arena_named *named);

/*
 * Remove a public name. The block is freed once its handles and dma-bufs are gone too. Fails with
 * ENOENT if no block has that name, and with EACCES unless the caller is the user who allocated the
 * block or has CAP_SYS_ADMIN.
 */
int buddyarena_remove(struct buddyarena *arena, const char *name);

/* List the public names that this user may open, in the way of buddyarena_list(). */
int buddyarena_list_names(struct buddyarena *arena, uint64_t *cursor,
			  struct buddy_arena_named *names, size_t count);

/*
 * Events
 */

/*
 * Returns an eventfd that becomes readable when buddyarena_dispatch() has work to do. Add it to
 * your poll() or epoll loop, but do not read or close it.
 */
int buddyarena_fd(struct buddyarena *arena);

/*
 * Run the callbacks for all events that have arrived. If there are none, wait up to @timeout_ms for
 * one: 0 does not wait, and -1 waits without limit. Returns the number of events that any thread
 * handled during the call. That is 0 after a timeout, and can be 0 after a signal.
 */
int buddyarena_dispatch(struct buddyarena *arena, int timeout_ms);

/*
 * Answer a move @request for which the callback returned BUDDYARENA_LATER. @answer is
 * BUDDYARENA_ACCEPT or BUDDYARENA_REFUSE. Any thread may call this, and it never waits. Fails with
 * ECANCELED if the request has ended or has already been answered.
 */
int buddyarena_reply(struct buddyarena *arena, const struct buddyarena_event *request, int answer);

/*
 * Errors
 */

/* Describe an error from this library, given with either sign. The text is constant. */
const char *buddyarena_strerror(int error);

/* Describe an error more exactly, after a call about public names or about binding. */
const char *buddyarena_name_strerror(int error);
const char *buddyarena_bind_strerror(int error);

#define BUDDYARENA_EXPLAIN_BYTES 256 /* enough for any explanation */

/*
 * Write into @text why @request has just failed with @error, with the arena's figures and what to
 * try. The text is cut to fit @size. Returns 1 if the request failed only because the policy rounds
 * sizes up, and otherwise 0.
 *
 * Takes one system call. For EBUSY it also reads two sysfs files, in order to say whether an owner
 * refused a move or did not answer.
 */
int buddyarena_explain(struct buddyarena *arena, const struct buddyarena_request *request,
		       int error, char *text, size_t size);

/*
 * Explain a refusal from figures that you supply, with no system call. It reads the flags, policy,
 * granule_bytes, arena_bytes, free_bytes and largest_free_bytes of @info. @padding_bytes is the
 * memory that live blocks lose to the policy's rounding, beyond whole granules, as far as you know.
 */
int buddyarena_explain_info(const struct buddy_arena_info *info, uint64_t padding_bytes,
			    const struct buddyarena_request *request, int error, char *text,
			    size_t size);

#include "buddyarena_heap.h"

#ifdef __cplusplus
}
#endif

#endif
