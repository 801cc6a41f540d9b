/* SPDX-License-Identifier: GPL-2.0-only */
/**
 * DOC: Backing: the arena's memory, and the threads that work on it
 *
 * An arena is one physically contiguous range. It comes from the page allocator (pages.c), from CMA
 * (cma.c) or from a region of the device tree (region.c), and struct buddy_memory hides which. This
 * folder knows offsets into that range, and nothing of blocks.
 *
 * Wiping and copying go in steps of BUDDY_STEP_PAGES, so that more urgent work can come between two.
 * Both leave memory as a device must see it, with no dirty line in a cache that the device lacks.
 *
 * A worker is a kernel thread that takes the priority of whoever waits for it. Each kind of waiter says
 * what it wants, and buddy_worker_adjust() applies the most urgent.
 *
 * Locks: a worker's lock guards its priority. Callers keep the memory itself from changing hands.
 */
#ifndef BUDDY_ARENA_BACKING_H
#define BUDDY_ARENA_BACKING_H

#include <linux/device.h>
#include <linux/dma-direction.h>
#include <linux/ktime.h>
#include <linux/mm.h>
#include <linux/of.h>
#include <linux/rtmutex.h>
#include <linux/sched/prio.h>
#include <linux/sizes.h>

#include "compat.h"
#include "core/core.h"

/* Keeps a block's index, and a size that is rounded up to a power of two, within 32 bits. */
#define BUDDY_MAX_PAGES (1U << 30)

/* What is wiped or copied between two chances to do something else. */
#define BUDDY_STEP_PAGES ((u32)DIV_ROUND_UP(SZ_256K, PAGE_SIZE))

/* CMA aligns a buffer to its size's power of two, up to this order. */
#ifdef CONFIG_CMA_ALIGNMENT
#define BUDDY_CMA_ALIGN_ORDER CONFIG_CMA_ALIGNMENT
#else
#define BUDDY_CMA_ALIGN_ORDER 0
#endif

enum buddy_source {
	BUDDY_FROM_PAGES, /* the page allocator */
	BUDDY_FROM_CMA, /* the default CMA area */
	BUDDY_FROM_REGION, /* a plain region of the device tree */
	BUDDY_FROM_REUSABLE, /* a region that is a CMA area */
	BUDDY_FROM_NO_MAP, /* a region with no struct pages, which nothing maps cached */
};

/**
 * struct buddy_memory - the contiguous memory behind an arena
 * @dev: the device that owns it
 * @source: where it is from
 * @pages: its length
 * @phys: where it starts
 * @vaddr: the kernel's mapping of it
 * @dma: its address for @dev, while @needs_sync or if it is from CMA
 * @needs_sync: devices do not see the CPU's caches
 * @has_poison: some page is broken, and must not be touched
 * @max_align: the largest alignment that an offset passes on to its physical address, wherever the
 *	memory comes to lie
 * @max_phys: no byte may lie above this
 * @node: where it must lie, or NUMA_NO_NODE
 * @release: gives it back to where it came from
 */
struct buddy_memory {
	struct device *dev;
	enum buddy_source source;
	u32 pages;
	phys_addr_t phys;
	void *vaddr;
	dma_addr_t dma;
	bool needs_sync;
	bool has_poison;
	u64 max_align;
	u64 max_phys;
	int node;
	void (*release)(const struct buddy_memory *memory);
};

static inline u64 buddy_bytes(u64 granules)
{
	return granules << PAGE_SHIFT;
}

static inline u64 buddy_kib(u64 granules)
{
	return buddy_bytes(granules) >> 10;
}

static inline bool buddy_has_pages(const struct buddy_memory *memory)
{
	return memory->source != BUDDY_FROM_NO_MAP;
}

/* Memory without pages is mapped past the caches, but write buffers are still in the way. */
static inline void buddy_memory_drain(const struct buddy_memory *memory)
{
	if (!buddy_has_pages(memory))
		mb(); /* pairs with the device's accesses */
}

/* Only then can it be given to the system and had again. */
static inline bool buddy_source_is_cma(enum buddy_source source)
{
	return source == BUDDY_FROM_CMA || source == BUDDY_FROM_REUSABLE;
}

/* User mappings hide CMA's pages, which a long-term pin would try for ever to migrate. */
static inline bool buddy_by_pfn(const struct buddy_memory *memory)
{
	return buddy_source_is_cma(memory->source) || !buddy_has_pages(memory);
}

static inline unsigned long buddy_pfn(const struct buddy_memory *memory, u32 offset)
{
	return PHYS_PFN(memory->phys) + offset;
}

static inline struct page *buddy_page(const struct buddy_memory *memory, u32 offset)
{
	return pfn_to_page(buddy_pfn(memory, offset));
}

static inline void *buddy_vaddr(const struct buddy_memory *memory, u32 offset)
{
	return memory->vaddr + buddy_bytes(offset);
}

static inline u64 buddy_last_phys(const struct buddy_memory *memory)
{
	return memory->phys + buddy_bytes(memory->pages) - 1;
}

static inline u64 buddy_alignment_of(u64 phys)
{
	return BIT_ULL(__ffs64(phys | buddy_bytes(BUDDY_MAX_PAGES)));
}

/* From now on, wipes look at each page and leave the broken ones alone. */
static inline void buddy_memory_note_poison(struct buddy_memory *memory)
{
	WRITE_ONCE(memory->has_poison, true);
}

/* Memory that was lent has come back, perhaps at another address. */
static inline void buddy_memory_relocate(struct buddy_memory *memory, const struct buddy_memory *to)
{
	memory->phys = to->phys;
	memory->vaddr = to->vaddr;
	memory->dma = to->dma;
}

/* memory.c */
const char *buddy_source_name(enum buddy_source source);
void buddy_memory_sync(const struct buddy_memory *memory, u64 start, u64 bytes,
		       enum dma_data_direction direction, bool for_cpu);
int buddy_memory_check_coherent(const struct buddy_memory *memory);
void *buddy_memory_vmap_uncached(const struct buddy_memory *memory, struct ba_range range);
void buddy_memory_drop_lines(const struct buddy_memory *memory, struct ba_range range);
void buddy_memory_wipe(const struct buddy_memory *memory, struct ba_range range);
void buddy_memory_copy(const struct buddy_memory *memory, struct ba_range from, u32 to);
bool buddy_memory_held(const struct buddy_memory *memory, struct ba_range range, bool mapped);

/* Would a coherent block need a mapping that bypasses the caches, beside the kernel's cached one? */
static inline bool buddy_needs_uncached(const struct buddy_memory *memory)
{
	return memory->needs_sync && buddy_has_pages(memory);
}

/* pages.c, cma.c and region.c */
int buddy_pages_take(struct buddy_memory *memory, bool prefer_32_bits);
int buddy_cma_reserve(struct buddy_memory *memory);
int buddy_cma_take(struct buddy_memory *memory);
void buddy_cma_give(const struct buddy_memory *memory);
enum buddy_source buddy_region_source(const struct device_node *region);
int buddy_region_take(struct buddy_memory *memory, struct device_node *region);

/* Priorities are the scheduler's, in which less is more urgent, with two more at the end. */
#define BUDDY_PRIO_IDLE MAX_PRIO
#define BUDDY_PRIO_NONE (MAX_PRIO + 1)

/* Who waits for a worker. Each entry has one writer at a time. */
enum buddy_waiter {
	BUDDY_FOR_REQUEST,
	BUDDY_FOR_TOUCHER, /* of the block that is being copied */
	BUDDY_FOR_MAPPER, /* whose other blocks cannot be mapped while this one is being unmapped */
	BUDDY_FOR_QUEUE, /* whoever wants the queue's lock while the worker has it */
	BUDDY_NR_WAITERS,
};

struct buddy_worker {
	struct task_struct *task;
	int wanted[BUDDY_NR_WAITERS];
	bool woken;
	struct rt_mutex lock; /* guards prio */
	int prio;
	struct buddy_worker *minder; /* adjusts it when woken, if it can run below nice 0 */
};

/* Nice levels share the processor and do not exclude each other, so they count as equally urgent. */
static inline int buddy_urgency(int prio)
{
	return prio >= MAX_RT_PRIO && prio < BUDDY_PRIO_IDLE ? DEFAULT_PRIO : prio;
}

/* Takes effect at the next buddy_worker_adjust(), so that it can be said under a spinlock. */
static inline void buddy_worker_want(struct buddy_worker *worker, enum buddy_waiter who, int prio)
{
	WRITE_ONCE(worker->wanted[who], prio);
}

/* worker.c */
int buddy_current_prio(void);
int buddy_worker_start(struct buddy_worker *worker, int (*run)(void *data), void *data, u32 index,
		       const char *role, struct buddy_worker *minder);
void buddy_worker_stop(struct buddy_worker *worker);
void buddy_worker_release(struct buddy_worker *worker);
void buddy_worker_adjust(struct buddy_worker *worker);
void buddy_worker_wake(struct buddy_worker *worker);
void buddy_worker_give_way(struct buddy_worker *worker);
void buddy_worker_sleep(struct buddy_worker *worker, ktime_t until);

#endif
