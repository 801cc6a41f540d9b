/* SPDX-License-Identifier: (GPL-2.0-only WITH Linux-syscall-note) OR MIT */
/*
 * The interface of /dev/buddy_arenaN. buddy_arena(4) gives an overview.
 *
 * A client is one opening of the device, and it names each of its blocks by a handle. The
 * structures are the same for 32- and 64-bit callers. Fields named "reserved" must be zero, and the
 * driver ignores what the caller puts in fields marked "out". A call that fails changes nothing,
 * except that blocks which were moved for a request stay in their new places.
 *
 * Errors for bad input:
 *   EINVAL	 A value is never valid, such as size 0, a reserved field that is not zero, an
 *		 alignment that is no power of two or above max_align_bytes, or a private mapping.
 *   EOPNOTSUPP	 This module or arena does not have the flag, mobility or feature.
 *   EOVERFLOW	 The size overflows when it is rounded, or the count of pins would overflow.
 *   EFAULT	 A pointer is bad.
 *   ENOTTY	 The ioctl is unknown.
 *   EBADF	 The descriptor is not an eventfd.
 *   ENOENT	 The number never was a handle, or the name is not published.
 *   EEXIST	 The public name is taken, or the block already has one.
 *   ESTALE	 The handle has been freed.
 *   EACCES	 The handle is another client's, the name is another user's, or the call asks for
 *		 write access through a read-only descriptor.
 *   ENXIO	 The range to map, sync or publish is not within one of the client's blocks.
 *   EPERM	 The caller lacks a capability.
 * Errors for a refused request:
 *   ENOSPC	 Too little memory is free.
 *   EBUSY	 Enough memory is free, but in pieces, and the blocks between them cannot move.
 *   EDQUOT	 The request would exceed one of the user's limits.
 *   ETIMEDOUT	 The arena could not make room by the deadline.
 *   EAGAIN	 The request would have to wait, but has BUDDY_ARENA_ALLOC_NOWAIT.
 *   E2BIG	 Making room would move more than max_move_bytes.
 *   ERANGE	 The request is outside the client's contract.
 *   ENFILE	 The arena has no handle left, or BUDDY_ARENA_MAX_PENDING requests are waiting.
 *   ENOMEM	 The arena has lent its memory to the system, and could not take it back.
 * Errors for a call at the wrong moment:
 *   EINPROGRESS The handle's request has not been served yet.
 *   ECANCELED	 The reply has no open move request to answer.
 *   EALREADY	 The block to unpin is not pinned, or the block to unbind is not bound.
 *   ENOTEMPTY	 The arena to configure, or the client that asks for a contract, is in use.
 *   ENODEV	 The module has not finished loading, so the device cannot be opened yet.
 *   EAGAIN	 There is no event for a read() with O_NONBLOCK.
 *   EINTR	 A signal ended the wait.
 *   ENOMEM	 The kernel is out of memory.
 *   EMFILE	 The process has no descriptor left for a dma-buf.
 */
#ifndef _UAPI_BUDDY_ARENA_H
#define _UAPI_BUDDY_ARENA_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define BUDDY_ARENA_ABI_VERSION 1
#define BUDDY_ARENA_NAME_LEN 32 /* with the NUL */
#define BUDDY_ARENA_PUBLIC_NAME_LEN 256 /* with the NUL */
#define BUDDY_ARENA_DEVICE_NAME_LEN 128 /* with the NUL */
#define BUDDY_ARENA_MAX_BATCH 64
#define BUDDY_ARENA_MAX_PENDING 64 /* the most waiting requests of one client */

/* A client that may not see physical addresses gets this value instead. */
#define BUDDY_ARENA_NO_PHYS (~(__u64)0)

/* A block's mobility says whether the arena may move it to make room. */
#define BUDDY_ARENA_PINNED 0 /* never moves */
#define BUDDY_ARENA_ASK 1 /* moves after its owner agrees */
#define BUDDY_ARENA_AUTO 2 /* moves at any time; its owner is told afterwards */

#define BUDDY_ARENA_INFO_PHYS (1U << 0) /* this client is told physical addresses */
#define BUDDY_ARENA_INFO_NO_PAGES (1U << 1) /* no-map memory: uncached, and no direct I/O */
#define BUDDY_ARENA_INFO_POW2 (1U << 2) /* the policy rounds to powers of two */
#define BUDDY_ARENA_INFO_LENT (1U << 3) /* the memory is lent, so phys is NO_PHYS */

/* INFO fills this in with the arena's state and settings. */
struct buddy_arena_info {
	__u32 abi_version;
	__u32 flags; /* BUDDY_ARENA_INFO_* */
	__u32 index; /* the N of /dev/buddy_arenaN */
	__u32 granule_bytes;
	__u64 arena_bytes;
	__u64 free_bytes;
	__u64 largest_free_bytes; /* the largest request that needs no wait or move */
	__u64 max_align_bytes; /* the alignment of the arena's base */
	__u64 phys; /* the physical address of the arena's start */
	__u64 high_below_bytes;
	__u64 over_allocation_bytes;
	__u64 client_id; /* as in struct buddy_arena_entry */
	char policy[BUDDY_ARENA_NAME_LEN];
	char defrag[BUDDY_ARENA_NAME_LEN]; /* never "auto", but the one that it chose */
	__u64 reserved[6];
};

/* Fail with EAGAIN rather than wait for a wipe, move a block or take lent memory back. */
#define BUDDY_ARENA_ALLOC_NOWAIT (1U << 0)
/*
 * Never block. If the request has to wait, the call succeeds with a handle and with bytes = 0, and
 * a BUDDY_ARENA_EVENT_ALLOCATED follows. Freeing the handle cancels the request. If the event
 * reports a refusal, the driver frees the handle when the event is read.
 */
#define BUDDY_ARENA_ALLOC_ASYNC (1U << 1)
/* Place the block at the top of the arena, if the policy can serve from both ends. */
#define BUDDY_ARENA_ALLOC_HIGH (1U << 2)
/* Align a block of a huge page or more to a huge page, if the arena has such a place. */
#define BUDDY_ARENA_ALLOC_HUGE (1U << 3)
/*
 * The block needs no sync. Where devices do not see the CPU's caches, every mapping of it is
 * write-combined, which makes reading slow and direct I/O impossible. If the CPU cannot map memory that
 * way, the call fails with EOPNOTSUPP. A device that could not share the block without syncs is refused
 * it. The kernel's log gives the reason in both cases.
 */
#define BUDDY_ARENA_ALLOC_COHERENT (1U << 4)

/*
 * ALLOC allocates one block of zeros. If the process is stopped while the request waits, the kernel
 * restarts the call later. Until then the driver keeps the deadline in handle, bytes and offset.
 */
struct buddy_arena_alloc {
	__u64 size; /* bytes wanted */
	__u64 align_bytes; /* physical alignment, which moves keep; 0 for a page */
	__u64 max_move_bytes; /* the most that may be moved to make room; 0 for no limit */
	__u32 flags; /* BUDDY_ARENA_ALLOC_* */
	__u32 mobility;
	__u32 timeout_ms; /* 0 for the arena's default */
	__u32 reserved0;
	__u64 reserved1;
	__u64 handle; /* out: never 0 */
	__u64 bytes; /* out: the size as rounded */
	__u64 offset; /* out: from the arena's start */
	__u64 phys; /* out */
};

/*
 * ALLOC_BATCH serves all of 1 to BUDDY_ARENA_MAX_BATCH requests, or none of them. Every timeout
 * runs from the start of the call. No request may have BUDDY_ARENA_ALLOC_ASYNC.
 */
struct buddy_arena_batch {
	__u64 requests; /* address of an array of struct buddy_arena_alloc */
	__u32 count;
	__u32 flags; /* must be 0 */
	__u64 reserved[2];
};

/* Let a kernel thread zero the block later. The call still removes its mappings. */
#define BUDDY_ARENA_FREE_DEFER (1U << 0)

struct buddy_arena_free {
	__u64 handle;
	__u32 flags; /* BUDDY_ARENA_FREE_* */
	__u32 reserved;
};

/* QUERY, PIN and UNPIN take the handle and the flags, and fill in the other fields. */
struct buddy_arena_block {
	__u64 handle;
	__u32 flags; /* must be 0 */
	__u32 mobility;
	__u64 bytes;
	__u64 offset;
	__u64 phys;
	__u32 pins;
	__u32 reserved0;
	char name[BUDDY_ARENA_NAME_LEN];
	__u64 reserved1[2];
};

/* Map the block uncached instead of write-combined. Only a no-map region allows this. */
#define BUDDY_ARENA_MAP_UNCACHED (1U << 0)
/*
 * Map with huge pages where that is possible, and else with small ones. Direct I/O on the mapping
 * may then fail with EFAULT.
 */
#define BUDDY_ARENA_MAP_HUGE (1U << 1)

/*
 * MAP gives the offset at which to mmap() a block, with MAP_SHARED. Any whole pages of the block
 * may be mapped. The offset stays the same for the life of the handle, and is small enough for
 * mmap2(). Touching a mapping after the block has been freed raises SIGBUS.
 */
struct buddy_arena_map {
	__u64 handle;
	__u32 flags; /* BUDDY_ARENA_MAP_*; they apply to later mmap() calls */
	__u32 reserved;
	__u64 mmap_offset; /* out */
};

/* Stop using the block's physical address, and reply by deadline_ns. No reply is a refusal. */
#define BUDDY_ARENA_EVENT_MOVE_REQUESTED 1
/* The requested move will not happen. An owner who refused it does not get this event. */
#define BUDDY_ARENA_EVENT_MOVE_DROPPED 2
/* The block has moved from from_offset to to_offset. */
#define BUDDY_ARENA_EVENT_MOVED 3
/* A BUDDY_ARENA_ALLOC_ASYNC request has ended, with a block at to_offset or with an error. */
#define BUDDY_ARENA_EVENT_ALLOCATED 4

/*
 * read() returns as many whole events as fit, and waits for the first unless O_NONBLOCK is set.
 * poll() and the registered eventfd tell when there are events.
 *
 * A handle has at most one unread event of each kind. A later one replaces it, and is read after
 * the handle's other events. If a MOVED replaces another, it keeps the earlier from_offset. Freeing
 * a handle discards its events.
 */
struct buddy_arena_event {
	__u32 kind;
	__s32 result; /* ALLOCATED: 0 or a negative errno */
	__u64 handle;
	__u64 bytes; /* the block's size */
	__u64 from_offset;
	__u64 to_offset;
	__u64 to_phys;
	__u64 deadline_ns; /* MOVE_REQUESTED: on CLOCK_MONOTONIC */
	__u64 reserved;
};

struct buddy_arena_eventfd {
	__s32 fd; /* replaces any earlier eventfd; -1 for none */
	__u32 flags; /* must be 0 */
};

#define BUDDY_ARENA_REFUSE 0
#define BUDDY_ARENA_ACCEPT 1

/*
 * REPLY answers the MOVE_REQUESTED that was read last for the handle. An owner who accepts later
 * gets MOVED or MOVE_DROPPED.
 */
struct buddy_arena_reply {
	__u64 handle;
	__u32 answer;
	__u32 reserved;
};

/* NAME gives a block a label, which QUERY and LIST show. Nobody can open a block by its label. */
struct buddy_arena_name {
	__u64 handle;
	char name[BUDDY_ARENA_NAME_LEN]; /* any bytes, ending in NUL */
};

struct buddy_arena_export {
	__u64 handle;
	__u32 fd_flags; /* O_RDONLY or O_RDWR, and O_CLOEXEC */
	__s32 fd; /* out: a dma-buf */
	__u64 reserved;
};

#define BUDDY_ARENA_SYNC_FOR_DEVICE 1 /* before a device reads or writes the range */
#define BUDDY_ARENA_SYNC_FOR_CPU 2 /* after it has finished */

struct buddy_arena_sync {
	__u64 handle;
	__u64 start; /* bytes into the block */
	__u64 bytes;
	__u32 target; /* BUDDY_ARENA_SYNC_* */
	__u32 reserved;
};

/* Use min_block_bytes. A smaller request then counts as that size, so less is set aside. */
#define BUDDY_ARENA_CONTRACT_MIN_BLOCK (1U << 0)

/*
 * CONTRACT sets memory aside for the client. Its requests then always succeed at once, with no
 * move, as long as none is above max_block_bytes and their sum stays within max_live_bytes. Each
 * request counts as the power of two that covers its size and its alignment, until its memory is
 * free again.
 *
 * The client must not yet have a handle or a contract. The contract ends when the file has been
 * closed and the memory of all its blocks is free. A dma-buf can delay that, and so can a reference
 * that the kernel holds to a page.
 */
struct buddy_arena_contract {
	__u64 max_live_bytes;
	__u64 max_block_bytes;
	__u32 flags; /* BUDDY_ARENA_CONTRACT_* */
	__u32 reserved0;
	__u64 set_aside_bytes; /* out */
	union {
		__u64 reserved1[2];
		__u64 min_block_bytes; /* only with BUDDY_ARENA_CONTRACT_MIN_BLOCK */
	};
};

/*
 * CONFIGURE changes how an empty arena places and moves blocks, and needs CAP_SYS_ADMIN. It fails
 * with EINVAL if a name is unknown, or if the defragmenter does not suit the policy.
 */
struct buddy_arena_config {
	char policy[BUDDY_ARENA_NAME_LEN];
	char defrag[BUDDY_ARENA_NAME_LEN];
	__u64 high_below_bytes;
	__u64 over_allocation_bytes;
	__u64 reserved[4];
};

#define BUDDY_ARENA_ENTRY_IMMOVABLE (1U << 0) /* cannot move now, whatever its mobility */
#define BUDDY_ARENA_ENTRY_EXPORTED (1U << 1) /* has a dma-buf */
#define BUDDY_ARENA_ENTRY_FREED (1U << 2) /* freed, but still held or being zeroed */
#define BUDDY_ARENA_ENTRY_CONTRACT (1U << 3) /* lies in memory set aside for a contract */
#define BUDDY_ARENA_ENTRY_DMA_HEAP (1U << 4) /* made by DMA_HEAP_IOCTL_ALLOC, or by a driver */
/* These flags say what keeps a block from moving, besides its mobility. */
#define BUDDY_ARENA_ENTRY_PINS (1U << 5) /* BUDDY_ARENA_IOC_PIN */
#define BUDDY_ARENA_ENTRY_ATTACHED (1U << 6) /* a device is attached, or the kernel maps it */
#define BUDDY_ARENA_ENTRY_WAS_ATTACHED (1U << 7) /* a device may still know its address */
#define BUDDY_ARENA_ENTRY_BOUND (1U << 8) /* BUDDY_ARENA_IOC_BIND */
#define BUDDY_ARENA_ENTRY_PUBLISHED (1U << 9) /* it has a public name */
#define BUDDY_ARENA_ENTRY_SILENT (1U << 10) /* its owner was asked, and has not read its events */

#define BUDDY_ARENA_ENTRY_COHERENT (1U << 11) /* it needs no sync */
#define BUDDY_ARENA_ENTRY_DEVICE (1U << 12) /* a driver's own buffer; name is the device's */

struct buddy_arena_entry {
	__u64 offset;
	__u64 bytes;
	__u64 client_id; /* 0 once it has no handle */
	__u32 pid; /* of the process that opened the client or made the heap buffer, or 0 */
	__u32 uid;
	__u32 mobility;
	__u32 flags; /* BUDDY_ARENA_ENTRY_* */
	char name[BUDDY_ARENA_NAME_LEN]; /* from NAME, or a heap buffer's DMA_BUF_SET_NAME */
	__u64 reserved;
};

/*
 * LIST returns the user's own blocks, or everyone's with CAP_SYS_ADMIN, in no particular order.
 * Start with a cursor of 0, and call again until count comes back as 0.
 */
struct buddy_arena_list {
	__u64 entries; /* address of an array of struct buddy_arena_entry */
	__u64 cursor; /* in and out */
	__u32 count; /* in: the array's length; out: entries filled */
	__u32 flags; /* must be 0 */
	__u64 reserved;
};

/*
 * TAKE_BACK takes lent memory back before a request needs it. The wait of lend_after_ms starts
 * again, even if the memory was not lent.
 */
struct buddy_arena_take_back {
	__u32 flags; /* must be 0 */
	__u32 reserved;
};

#define BUDDY_ARENA_PUBLISH_GROUP (1U << 0) /* members of gid may open it too */

/*
 * PUBLISH gives a block a public name, which is one or more bytes other than NUL. The block becomes
 * pinned for good. It counts against its maker's limits until its name, its handles and its
 * dma-bufs have all gone. Unloading the module removes every name.
 */
struct buddy_arena_publish {
	__u64 handle;
	__u64 size; /* the size to report to those who open it; 0 for the whole block */
	__u32 flags; /* BUDDY_ARENA_PUBLISH_* */
	__u32 gid; /* 0 without BUDDY_ARENA_PUBLISH_GROUP */
	__u64 reserved[2];
	char name[BUDDY_ARENA_PUBLIC_NAME_LEN];
};

/*
 * OPEN and REMOVE take the name and the flags. The other fields are out.
 *
 * OPEN returns a new handle to a published block. The caller must be the user who made it, be in
 * the group that it was published for, or have CAP_SYS_ADMIN.
 *
 * REMOVE takes the name away, and existing handles stay good. Being in the group does not allow it.
 *
 * LIST_NAMES takes a struct buddy_arena_list that points to an array of this structure, and returns
 * the blocks that the caller may open.
 */
struct buddy_arena_named {
	__u32 flags; /* must be 0 */
	__u32 publish_flags; /* as published */
	__u32 uid; /* of its maker */
	__u32 gid;
	__u64 handle; /* from OPEN */
	__u64 size; /* as published */
	__u64 bytes; /* the whole block */
	__u64 offset;
	__u64 phys;
	__u64 reserved[2];
	char name[BUDDY_ARENA_PUBLIC_NAME_LEN];
};

/*
 * BIND maps a block for a device through the DMA API, and returns the address that the device must
 * use. Binding it again returns the same address. A bound block cannot move, and SYNC syncs it for
 * that device. The binding ends with UNBIND, when the handle is freed, when the device is removed,
 * or when its driver changes. Both calls need CAP_SYS_RAWIO.
 *
 *   ENODEV	   There is no such device.
 *   EADDRNOTAVAIL The device cannot reach the block without a bounce buffer.
 *   EUNATCH	   The device needs a driver, such as uio's, before the kernel knows its addresses.
 *   EBUSY	   The device's driver, such as vfio-pci, manages the IOMMU itself.
 */
struct buddy_arena_bind {
	__u64 handle;
	__u32 flags; /* must be 0 */
	__u32 reserved0;
	__u64 dma_address; /* out */
	__u64 reserved1[2];
	/* The device's name in /sys/bus/pci/devices or /sys/bus/platform/devices. */
	char device[BUDDY_ARENA_DEVICE_NAME_LEN];
};

#define BUDDY_ARENA_IOC_TYPE 0xBA

#define BUDDY_ARENA_IOC_INFO _IOR(BUDDY_ARENA_IOC_TYPE, 0x40, struct buddy_arena_info)
#define BUDDY_ARENA_IOC_ALLOC _IOWR(BUDDY_ARENA_IOC_TYPE, 0x41, struct buddy_arena_alloc)
#define BUDDY_ARENA_IOC_FREE _IOW(BUDDY_ARENA_IOC_TYPE, 0x42, struct buddy_arena_free)
#define BUDDY_ARENA_IOC_MAP _IOWR(BUDDY_ARENA_IOC_TYPE, 0x43, struct buddy_arena_map)
#define BUDDY_ARENA_IOC_QUERY _IOWR(BUDDY_ARENA_IOC_TYPE, 0x44, struct buddy_arena_block)
#define BUDDY_ARENA_IOC_PIN _IOWR(BUDDY_ARENA_IOC_TYPE, 0x45, struct buddy_arena_block)
#define BUDDY_ARENA_IOC_UNPIN _IOWR(BUDDY_ARENA_IOC_TYPE, 0x46, struct buddy_arena_block)
#define BUDDY_ARENA_IOC_EVENTFD _IOW(BUDDY_ARENA_IOC_TYPE, 0x47, struct buddy_arena_eventfd)
#define BUDDY_ARENA_IOC_REPLY _IOW(BUDDY_ARENA_IOC_TYPE, 0x48, struct buddy_arena_reply)
#define BUDDY_ARENA_IOC_CONFIGURE _IOW(BUDDY_ARENA_IOC_TYPE, 0x49, struct buddy_arena_config)
#define BUDDY_ARENA_IOC_ALLOC_BATCH _IOW(BUDDY_ARENA_IOC_TYPE, 0x4a, struct buddy_arena_batch)
#define BUDDY_ARENA_IOC_NAME _IOW(BUDDY_ARENA_IOC_TYPE, 0x4b, struct buddy_arena_name)
#define BUDDY_ARENA_IOC_EXPORT _IOWR(BUDDY_ARENA_IOC_TYPE, 0x4c, struct buddy_arena_export)
#define BUDDY_ARENA_IOC_LIST _IOWR(BUDDY_ARENA_IOC_TYPE, 0x4d, struct buddy_arena_list)
#define BUDDY_ARENA_IOC_CONTRACT _IOWR(BUDDY_ARENA_IOC_TYPE, 0x4e, struct buddy_arena_contract)
#define BUDDY_ARENA_IOC_SYNC _IOW(BUDDY_ARENA_IOC_TYPE, 0x4f, struct buddy_arena_sync)
#define BUDDY_ARENA_IOC_TAKE_BACK _IOW(BUDDY_ARENA_IOC_TYPE, 0x50, struct buddy_arena_take_back)
#define BUDDY_ARENA_IOC_PUBLISH _IOW(BUDDY_ARENA_IOC_TYPE, 0x51, struct buddy_arena_publish)
#define BUDDY_ARENA_IOC_OPEN _IOWR(BUDDY_ARENA_IOC_TYPE, 0x52, struct buddy_arena_named)
#define BUDDY_ARENA_IOC_REMOVE _IOW(BUDDY_ARENA_IOC_TYPE, 0x53, struct buddy_arena_named)
#define BUDDY_ARENA_IOC_LIST_NAMES _IOWR(BUDDY_ARENA_IOC_TYPE, 0x54, struct buddy_arena_list)
#define BUDDY_ARENA_IOC_BIND _IOWR(BUDDY_ARENA_IOC_TYPE, 0x55, struct buddy_arena_bind)
#define BUDDY_ARENA_IOC_UNBIND _IOW(BUDDY_ARENA_IOC_TYPE, 0x56, struct buddy_arena_bind)

#endif
