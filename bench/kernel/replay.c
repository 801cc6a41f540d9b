// SPDX-License-Identifier: GPL-2.0-only
/* One trace through the core, or through one of the kernel's own range allocators. */
#include <linux/genalloc.h>
#include <linux/ktime.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "bench.h"
#include "core/core.h"

/* Later kernels, stable ones included, have the same allocator under a new name. */
#if IS_ENABLED(CONFIG_GPU_BUDDY)
#include <linux/gpu_buddy.h>
#define drm_buddy gpu_buddy
#define drm_buddy_block gpu_buddy_block
#define drm_buddy_init gpu_buddy_init
#define drm_buddy_fini gpu_buddy_fini
#define drm_buddy_alloc_blocks gpu_buddy_alloc_blocks
#define drm_buddy_free_block gpu_buddy_free_block
#elif IS_ENABLED(CONFIG_DRM_BUDDY)
#include <drm/drm_buddy.h>
#endif

struct slot {
	union {
		struct ba_range range;
		unsigned long address;
		struct list_head blocks;
	};
	u32 pages; /* 0 while it is empty */
};

/* @create returns NULL for want of memory. */
struct allocator {
	const char *name;
	void *(*create)(const struct bench_replay *args);
	bool (*alloc)(void *state, struct slot *slot);
	void (*free)(void *state, struct slot *slot);
	void (*destroy)(void *state);
};

static void *core_create(const struct bench_replay *args)
{
	static struct ba_stats stats;
	struct ba_config config = {
		.policy = ba_policy_find(args->allocator),
		.granules = args->arena_pages,
		.stats = args->counted ? &stats : NULL,
	};
	void *metadata = kvmalloc(ba_arena_bytes(&config), GFP_KERNEL);

	return metadata ? ba_arena_init(metadata, &config) : NULL;
}

static bool core_alloc(void *state, struct slot *slot)
{
	slot->range = ba_alloc(state, slot->pages, 0);
	return slot->range.granules;
}

static void core_free(void *state, struct slot *slot)
{
	ba_free(state, slot->range);
}

/* An arena lies at the start of its metadata. */
static void core_destroy(void *state)
{
	kvfree(state);
}

static const struct allocator core = { NULL, core_create, core_alloc, core_free, core_destroy };

#if IS_ENABLED(CONFIG_GENERIC_ALLOCATOR)
/* Its addresses are page numbers here, from 1, since 0 is its refusal. */
static void *genalloc_create(const struct bench_replay *args)
{
	struct gen_pool *pool = gen_pool_create(0, NUMA_NO_NODE);

	if (pool && gen_pool_add(pool, 1, args->arena_pages, NUMA_NO_NODE)) {
		gen_pool_destroy(pool);
		return NULL;
	}
	return pool;
}

static bool genalloc_alloc(void *state, struct slot *slot)
{
	slot->address = gen_pool_alloc(state, slot->pages);
	return slot->address;
}

static void genalloc_free(void *state, struct slot *slot)
{
	gen_pool_free(state, slot->address, slot->pages);
}

static void genalloc_destroy(void *state)
{
	gen_pool_destroy(state);
}
#endif

#if IS_ENABLED(CONFIG_DRM_BUDDY)
static void *drm_create(const struct bench_replay *args)
{
	struct drm_buddy *mm = kzalloc(sizeof(*mm), GFP_KERNEL);

	if (mm && drm_buddy_init(mm, (u64)args->arena_pages << PAGE_SHIFT, PAGE_SIZE)) {
		kfree(mm);
		return NULL;
	}
	return mm;
}

/* One block of a power of two, with no trimming: its cheapest way to be contiguous. */
static bool drm_alloc(void *state, struct slot *slot)
{
	u64 bytes = (u64)roundup_pow_of_two(slot->pages) << PAGE_SHIFT;
	struct drm_buddy *mm = state;

	INIT_LIST_HEAD(&slot->blocks);
	return !drm_buddy_alloc_blocks(mm, 0, mm->size, bytes, bytes, &slot->blocks, 0);
}

static void drm_release(void *state, struct slot *slot)
{
	drm_buddy_free_block(state, list_first_entry(&slot->blocks, struct drm_buddy_block, link));
}

static void drm_destroy(void *state)
{
	drm_buddy_fini(state);
	kfree(state);
}
#endif

static const struct allocator peers[] = {
#if IS_ENABLED(CONFIG_GENERIC_ALLOCATOR)
	{ "genalloc", genalloc_create, genalloc_alloc, genalloc_free, genalloc_destroy },
#endif
#if IS_ENABLED(CONFIG_DRM_BUDDY)
	{ "drm_buddy", drm_create, drm_alloc, drm_release, drm_destroy },
#endif
	{},
};

static const struct allocator *find_allocator(const char *name)
{
	for (const struct allocator *peer = peers; peer->name; peer++)
		if (!strcmp(peer->name, name))
			return peer;
	return ba_policy_find(name) ? &core : NULL;
}

static u64 clock_cost_ns(void)
{
	u64 least_ns = U64_MAX;

	for (int i = 0; i < 16; i++) {
		u64 start_ns = ktime_get_ns();

		least_ns = min(least_ns, ktime_get_ns() - start_ns);
	}
	return least_ns;
}

static void play(const struct allocator *allocator, void *state, const struct bench_op *ops,
		 struct slot *slots, struct bench_replay *args)
{
	u64 clock_ns = clock_cost_ns();

	for (const struct bench_op *op = ops; op < ops + args->nr_ops; op++) {
		struct slot *slot = &slots[op->slot % args->nr_slots];
		unsigned long tick = jiffies;
		bool live = false;
		u64 ns;

		/* The free of a refused block. */
		if (!op->granules == !slot->pages)
			continue;
		slot->pages |= op->granules;

		ns = ktime_get_ns();
		if (op->granules)
			live = allocator->alloc(state, slot);
		else
			allocator->free(state, slot);
		ns = max(ktime_get_ns() - ns, clock_ns) - clock_ns;

		args->total_ns += ns;
		if (!time_after(jiffies, tick))
			args->most_ns = max(args->most_ns, ns);
		args->refused += op->granules && !live;
		if (!live)
			slot->pages = 0;
		cond_resched();
	}
}

static int replay_into(const struct allocator *allocator, const struct bench_op *ops,
		       struct slot *slots, struct bench_replay *args)
{
	void *state = allocator->create(args);

	if (!state)
		return -ENOMEM;
	args->refused = 0;
	args->total_ns = 0;
	args->most_ns = 0;
	play(allocator, state, ops, slots, args);

	for (u32 i = 0; i < args->nr_slots; i++)
		if (slots[i].pages)
			allocator->free(state, &slots[i]);
	allocator->destroy(state);
	return 0;
}

int bench_replay(struct bench_replay *args)
{
	const struct allocator *allocator;
	struct bench_op *ops;
	struct slot *slots;
	int err;

	args->allocator[BENCH_NAME_LEN - 1] = '\0';
	allocator = find_allocator(args->allocator);
	if (!allocator)
		return -ENOENT;
	if (args->nr_ops > BENCH_MAX_ITEMS || args->nr_slots - 1 >= BENCH_MAX_ITEMS ||
	    args->arena_pages - 1 >= BENCH_MAX_ITEMS)
		return -EINVAL;

	ops = vmemdup_user(u64_to_user_ptr(args->ops), args->nr_ops * sizeof(*ops));
	if (IS_ERR(ops))
		return PTR_ERR(ops);
	slots = kvcalloc(args->nr_slots, sizeof(*slots), GFP_KERNEL);
	err = slots ? replay_into(allocator, ops, slots, args) : -ENOMEM;
	kvfree(slots);
	kvfree(ops);
	return err;
}
