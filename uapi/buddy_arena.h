/* SPDX-License-Identifier: (GPL-2.0-only WITH Linux-syscall-note) OR MIT */
/*
 * The interface of /dev/buddy_arenaN.
 *
 * A client is an open file. Structures are alike for 32- and 64-bit callers. Fields named
 * "reserved" must be zero; fields marked "out" are ignored on the way in. A call that fails
 * changes nothing, except that blocks moved for a request stay where they went.
 *
 * Bad input:
 *   EINVAL	 a value that is never valid: size 0, a reserved field that is not zero, an
 *		 alignment that is no power of two or above max_align_bytes, a private mapping
 *   EOPNOTSUPP	 a flag, mobility or feature that this module or arena does not have
 *   EOVERFLOW	 a size that overflows when rounded, or a pin count that would
 *   EFAULT	 a bad pointer
 *   ENOTTY	 an unknown ioctl
 *   EBADF	 no eventfd
 *   ENOENT	 something that never was a handle, or a name that is not published
 *   EEXIST	 a name that is taken, or a block that has one
 *   ESTALE	 a handle that has been freed
 *   EACCES	 another client's handle, another user's name, or writing through a read-only
 *		 descriptor
 *   ENXIO	 a mapping, sync or published size that is not within one of the client's blocks
 *   EPERM	 a missing capability
 * Refused requests:
 *   ENOSPC	 too little free memory
 *   EBUSY	 enough free memory, but the blocks between it cannot move
 *   EDQUOT	 over one of the user's limits
 *   ETIMEDOUT	 no room by the deadline
 *   EAGAIN	 BUDDY_ARENA_ALLOC_NOWAIT, and it would take a wait or a move
 *   E2BIG	 it would take more than max_move_bytes
 *   ERANGE	 outside the client's contract
 *   ENFILE	 no handle left in the arena, or BUDDY_ARENA_MAX_PENDING requests are waiting
 *   ENOMEM	 the arena's memory is lent to the system and could not be taken back
 * Wrong moment:
 *   EINPROGRESS the handle's request has not been served
 *   ECANCELED	 a reply when no move request is open
 *   EALREADY	 unpinning a block that is not pinned, or unbinding one that is not bound
 *   ENOTEMPTY	 the arena (to configure it) or the client (for a contract) is in use
 *   ENODEV	 opening the device before the module has finished loading
 *   EAGAIN	 read() with O_NONBLOCK, and no event
 *   EINTR	 a signal ended the wait
 *   ENOMEM	 the kernel is out of memory
 *   EMFILE	 the process has no descriptor left for a dma-buf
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
#define BUDDY_ARENA_MAX_PENDING 64 /* for each client */

/* In place of a physical address, for a client without the right to it. */
#define BUDDY_ARENA_NO_PHYS (~(__u64)0)

#define BUDDY_ARENA_PINNED 0 /* never moves */
#define BUDDY_ARENA_ASK 1 /* moves after its owner agrees */
#define BUDDY_ARENA_AUTO 2 /* moves at any time; its owner is told afterwards */

#define BUDDY_ARENA_INFO_PHYS (1U << 0) /* this client is told physical addresses */
#define BUDDY_ARENA_INFO_NO_PAGES (1U << 1) /* no-map memory: uncached, and no direct I/O */
#define BUDDY_ARENA_INFO_POW2 (1U << 2) /* the policy rounds to powers of two */
#define BUDDY_ARENA_INFO_LENT (1U << 3) /* the system has the memory; phys is NO_PHYS */

struct buddy_arena_info {
	__u32 abi_version;
	__u32 flags; /* BUDDY_ARENA_INFO_* */
	__u32 index; /* the N of /dev/buddy_arenaN */
	__u32 granule_bytes;
	__u64 arena_bytes;
	__u64 free_bytes;
	__u64 largest_free_bytes; /* the largest request that needs no wait or move */
	__u64 max_align_bytes; /* the alignment of the arena's base */
	__u64 phys; /* of offset 0 */
	__u64 high_below_bytes;
	__u64 over_allocation_bytes;
	__u64 client_id; /* as in struct buddy_arena_entry */
	char policy[BUDDY_ARENA_NAME_LEN];
	char defrag[BUDDY_ARENA_NAME_LEN]; /* "auto" is given as what it stands for */
	__u64 reserved[6];
};

/* Fail with EAGAIN rather than wait for a wipe, move a block or take lent memory back. */
#define BUDDY_ARENA_ALLOC_NOWAIT (1U << 0)
/*
 * Never block. If the request has to wait, the call succeeds with a handle and with bytes = 0, and
 * a BUDDY_ARENA_EVENT_ALLOCATED follows. Freeing the handle cancels the request. If the event
 * reports a refusal, reading it ends the handle.
 */
#define BUDDY_ARENA_ALLOC_ASYNC (1U << 1)
/* Serve from the top of the arena, if the policy has two ends. */
#define BUDDY_ARENA_ALLOC_HIGH (1U << 2)
/* Start a block of a huge page or more on a huge page's boundary, if there is such a place. */
#define BUDDY_ARENA_ALLOC_HUGE (1U << 3)

/*
 * If the process is stopped while the request waits, the kernel restarts the call, and keeps its
 * deadline meanwhile in handle, bytes and offset.
 */
struct buddy_arena_alloc {
	__u64 size; /* bytes wanted */
	__u64 align_bytes; /* of the physical address, kept through moves; 0 for a page */
	__u64 max_move_bytes; /* 0 for no cap */
	__u32 flags; /* BUDDY_ARENA_ALLOC_* */
	__u32 mobility;
	__u32 timeout_ms; /* 0 for the arena's default */
	__u32 reserved0;
	__u64 reserved1;
	__u64 handle; /* out: never 0 */
	__u64 bytes; /* out: the size as rounded */
	__u64 offset; /* out: in the arena */
	__u64 phys; /* out */
};

/*
 * Serve all of 1 to BUDDY_ARENA_MAX_BATCH requests, or none. Every timeout runs from the start of
 * the call, and BUDDY_ARENA_ALLOC_ASYNC is invalid.
 */
struct buddy_arena_batch {
	__u64 requests; /* address of an array of struct buddy_arena_alloc */
	__u32 count;
	__u32 flags; /* none yet */
	__u64 reserved[2];
};

/* Leave the wipe to a worker. Mappings are revoked before the call returns all the same. */
#define BUDDY_ARENA_FREE_DEFER (1U << 0)

struct buddy_arena_free {
	__u64 handle;
	__u32 flags; /* BUDDY_ARENA_FREE_* */
	__u32 reserved;
};

/* For QUERY, PIN and UNPIN. All but the handle and the flags is out. */
struct buddy_arena_block {
	__u64 handle;
	__u32 flags; /* none yet */
	__u32 mobility;
	__u64 bytes;
	__u64 offset;
	__u64 phys;
	__u32 pins;
	__u32 reserved0;
	char name[BUDDY_ARENA_NAME_LEN];
	__u64 reserved1[2];
};

/* For no-map memory only, where mappings are write-combined unless this is given. */
#define BUDDY_ARENA_MAP_UNCACHED (1U << 0)
/*
 * Map with huge pages where that is possible, and else with small ones. Direct I/O on the mapping
 * may then fail with EFAULT.
 */
#define BUDDY_ARENA_MAP_HUGE (1U << 1)

/*
 * Where to mmap() a block, with MAP_SHARED. Any whole pages of it may be mapped. The offset is the
 * same for the life of the handle, and fits mmap2(). After a free, touching a mapping is SIGBUS.
 */
struct buddy_arena_map {
	__u64 handle;
	__u32 flags; /* BUDDY_ARENA_MAP_*; they apply to later mmap() calls */
	__u32 reserved;
	__u64 mmap_offset; /* out */
};

/* Stop using the block's address and reply by deadline_ns. Silence refuses. */
#define BUDDY_ARENA_EVENT_MOVE_REQUESTED 1
/* The move that was requested will not happen. Not sent to an owner who refused. */
#define BUDDY_ARENA_EVENT_MOVE_DROPPED 2
#define BUDDY_ARENA_EVENT_MOVED 3
/* A BUDDY_ARENA_ALLOC_ASYNC request has ended, with a block at to_offset or with an error. */
#define BUDDY_ARENA_EVENT_ALLOCATED 4

/*
 * read() gives as many whole events as fit, and blocks for the first unless O_NONBLOCK is set.
 * poll() and the registered eventfd tell when there are some. A handle has at most one of each
 * kind waiting: a later one takes its place, behind the handle's others, and a MOVED then keeps
 * the earlier from_offset. Freeing a handle discards its events.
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
	__s32 fd; /* replaces the one before; -1 for none */
	__u32 flags; /* none yet */
};

#define BUDDY_ARENA_REFUSE 0
#define BUDDY_ARENA_ACCEPT 1

/* Answers the MOVE_REQUESTED that was read last. MOVED or MOVE_DROPPED follows an acceptance. */
struct buddy_arena_reply {
	__u64 handle;
	__u32 answer;
	__u32 reserved;
};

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

/* min_block_bytes is given. Smaller requests then count as that much, and less is set aside. */
#define BUDDY_ARENA_CONTRACT_MIN_BLOCK (1U << 0)

/*
 * Set memory aside, so that the client's requests always succeed, at once and with no move, while
 * none is above max_block_bytes and their sum stays within max_live_bytes. Each is counted as the
 * power of two that holds its size and its alignment, until its memory has come back. The client
 * must have no handle and no contract yet. The contract ends when the file is closed and the last
 * of its blocks has come back, which a dma-buf or a held page can delay.
 */
struct buddy_arena_contract {
	__u64 max_live_bytes;
	__u64 max_block_bytes;
	__u32 flags; /* BUDDY_ARENA_CONTRACT_* */
	__u32 reserved0;
	__u64 set_aside_bytes; /* out */
	union {
		__u64 reserved1[2];
		__u64 min_block_bytes; /* in place of reserved1[0], with its flag */
	};
};

/* Needs CAP_SYS_ADMIN and an empty arena. An unknown name or an unsuitable pair is EINVAL. */
struct buddy_arena_config {
	char policy[BUDDY_ARENA_NAME_LEN];
	char defrag[BUDDY_ARENA_NAME_LEN];
	__u64 high_below_bytes;
	__u64 over_allocation_bytes;
	__u64 reserved[4];
};

#define BUDDY_ARENA_ENTRY_IMMOVABLE (1U << 0) /* for now, whatever its mobility */
#define BUDDY_ARENA_ENTRY_EXPORTED (1U << 1) /* has a dma-buf */
#define BUDDY_ARENA_ENTRY_FREED (1U << 2) /* held by the kernel, or being wiped */
#define BUDDY_ARENA_ENTRY_CONTRACT (1U << 3) /* lies in memory set aside for a contract */
#define BUDDY_ARENA_ENTRY_DMA_HEAP (1U << 4) /* made by DMA_HEAP_IOCTL_ALLOC, or by a driver */
/* What keeps a block from moving, besides its mobility: */
#define BUDDY_ARENA_ENTRY_PINS (1U << 5) /* BUDDY_ARENA_IOC_PIN */
#define BUDDY_ARENA_ENTRY_ATTACHED (1U << 6) /* a device is attached, or the kernel maps it */
#define BUDDY_ARENA_ENTRY_WAS_ATTACHED (1U << 7) /* a device may still know its address */
#define BUDDY_ARENA_ENTRY_BOUND (1U << 8) /* BUDDY_ARENA_IOC_BIND */
#define BUDDY_ARENA_ENTRY_PUBLISHED (1U << 9) /* it has a public name */
#define BUDDY_ARENA_ENTRY_SILENT (1U << 10) /* its owner was asked, and has not read its events */

struct buddy_arena_entry {
	__u64 offset;
	__u64 bytes;
	__u64 client_id; /* 0 once it has no handle */
	__u32 pid; /* of the process that opened the client or made the heap buffer, or 0 */
	__u32 uid;
	__u32 mobility;
	__u32 flags; /* BUDDY_ARENA_ENTRY_* */
	char name[BUDDY_ARENA_NAME_LEN]; /* its own, or else a heap buffer's DMA_BUF_SET_NAME */
	__u64 reserved;
};

/*
 * List blocks in no particular order: everyone's with CAP_SYS_ADMIN, else the user's own. Start
 * with a cursor of 0, and call again until count comes back as 0.
 */
struct buddy_arena_list {
	__u64 entries; /* address of an array of struct buddy_arena_entry */
	__u64 cursor; /* in and out */
	__u32 count; /* in: the array's length; out: entries filled */
	__u32 flags; /* none yet */
	__u64 reserved;
};

/* Take lent memory back ahead of need. Either way, lend_after_ms starts again. */
struct buddy_arena_take_back {
	__u32 flags; /* none yet */
	__u32 reserved;
};

#define BUDDY_ARENA_PUBLISH_GROUP (1U << 0) /* members of gid may open it too */

/*
 * Give a block a public name: any bytes but NUL, and at least one. The block becomes pinned for
 * good, and counts against its maker's limits until the name, its handles and its dma-bufs have
 * all gone. Unloading the module removes every name.
 */
struct buddy_arena_publish {
	__u64 handle;
	__u64 size; /* how much of the block is meant, for those who open it; 0 for all */
	__u32 flags; /* BUDDY_ARENA_PUBLISH_* */
	__u32 gid; /* 0 without its flag */
	__u64 reserved[2];
	char name[BUDDY_ARENA_PUBLIC_NAME_LEN];
};

/*
 * For OPEN, REMOVE and LIST_NAMES. All but the name and the flags is out.
 *
 * OPEN gives a new handle to a published block, to its maker's user, its group or CAP_SYS_ADMIN.
 * REMOVE, which the group may not call, ends the name; handles to the block stay good. LIST_NAMES
 * takes a struct buddy_arena_list with an array of these, and gives those that OPEN would allow.
 */
struct buddy_arena_named {
	__u32 flags; /* none yet */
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
 * For BIND and UNBIND, which need CAP_SYS_RAWIO. BIND maps a block for a device through the DMA API;
 * binding it again gives the same address. The block then stays put, and SYNC goes through that
 * device. The binding ends with UNBIND, the handle, the device, or a change of the device's driver.
 *
 *   ENODEV	   no such device
 *   EADDRNOTAVAIL the device cannot reach the block without a bounce buffer
 *   EUNATCH	   the device needs a driver, such as uio's, before the kernel knows its addresses
 *   EBUSY	   its driver, such as vfio-pci, manages the IOMMU itself
 */
struct buddy_arena_bind {
	__u64 handle;
	__u32 flags; /* none yet */
	__u32 reserved0;
	__u64 dma_address; /* out */
	__u64 reserved1[2];
	/* Its name in /sys/bus/pci/devices or /sys/bus/platform/devices. */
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
