// SPDX-License-Identifier: GPL-2.0-only
/* The fast path: check a request, and serve it under one hold of the arena's lock. */
#include <linux/uaccess.h>

#include "alloc/internal.h"

#define ALLOC_FLAGS                                                                    \
	(BUDDY_ARENA_ALLOC_NOWAIT | BUDDY_ARENA_ALLOC_ASYNC | BUDDY_ARENA_ALLOC_HIGH | \
	 BUDDY_ARENA_ALLOC_HUGE | BUDDY_ARENA_ALLOC_COHERENT)

inline int buddy_check_request(const struct buddy_arena *arena,
			       const struct buddy_arena_alloc *args)
{
	u64 align = args->align_bytes;

	if ((args->flags & ~ALLOC_FLAGS) || args->mobility > BUDDY_ARENA_AUTO)
		return -EOPNOTSUPP;
	/* Before the size, so that a request for nothing can find this out. */
	if (unlikely(args->flags & BUDDY_ARENA_ALLOC_COHERENT) &&
	    buddy_memory_check_coherent(&arena->memory))
		return -EOPNOTSUPP;
	if (!args->size || args->reserved0 || args->reserved1)
		return -EINVAL;
	if (align && ((align & (align - 1)) || align > arena->memory.max_align))
		return -EINVAL;
	return args->size > BIT_ULL(63) ? -EOVERFLOW : 0;
}

static __always_inline void translate(const struct buddy_arena_alloc *args, struct buddy_want *want)
{
	u64 pages = (args->size + PAGE_SIZE - 1) >> PAGE_SHIFT;

	/* All sizes beyond any arena's are refused alike, so one that fits 32 bits stands for them. */
	want->granules = min_t(u64, pages, BUDDY_MAX_PAGES + 1);
	want->core_flags = args->flags & BUDDY_ARENA_ALLOC_HIGH ? BA_HIGH : 0;
	if (args->align_bytes > PAGE_SIZE)
		want->core_flags |= BA_ALIGN(ilog2(args->align_bytes) - PAGE_SHIFT);
	want->size = args->size;
	want->max_move_bytes = args->max_move_bytes;
	want->flags = args->flags;
	want->timeout_ms = args->timeout_ms;
	want->mobility = args->mobility;
}

/* A copy of its own in the ioctl saves an aligned request 3% of the whole call. */
static __always_inline int alloc(struct buddy_client *client, struct buddy_arena_alloc *args,
				 ktime_t *since, enum buddy_wait how)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_want want __uninitialized;
	bool wait;
	int err;

	want.trace_start_ns = buddy_trace_start(trace_buddy_arena_alloc_enabled() ||
						trace_buddy_arena_refusal_enabled());
	err = buddy_check_request(arena, args);
	if (err)
		return err;
	translate(args, &want);
	want.since = *since;
	want.wait = how;
	want.device = client->device;

	spin_lock(&arena->lock);
	buddy_count(arena, BUDDY_STAT_REQUESTS, 1);
	err = buddy_serve(client, &want, args);
	wait = err == -EAGAIN && !(want.flags & BUDDY_ARENA_ALLOC_NOWAIT);
	if (unlikely(err) && !wait)
		buddy_note_refused(arena, &want, err);
	spin_unlock(&arena->lock);

	if (unlikely(wait)) {
		err = buddy_request_submit(client, &want, args);
		*since = want.since;
	}
	return err;
}

/**
 * buddy_alloc() - carry out one request
 * @client: whose it is
 * @args: not yet checked; gets the answer
 * @since: when its timeout began, or 0 for when it first has to wait
 * @how: what ends a wait
 *
 * Context: may sleep, but only if it finds no room. Takes the arena's lock.
 * Return: 0, or an error of the uapi.
 */
int buddy_alloc(struct buddy_client *client, struct buddy_arena_alloc *args, ktime_t since,
		enum buddy_wait how)
{
	return alloc(client, args, &since, how);
}

static __always_inline int write_answer(struct buddy_arena_alloc __user *uarg,
					const struct buddy_arena_alloc *args)
{
	if (!user_write_access_begin(uarg, sizeof(*uarg)))
		return -EFAULT;
	unsafe_put_user(args->handle, &uarg->handle, fault);
	unsafe_put_user(args->bytes, &uarg->bytes, fault);
	unsafe_put_user(args->offset, &uarg->offset, fault);
	unsafe_put_user(args->phys, &uarg->phys, fault);
	user_write_access_end();
	return 0;
fault:
	user_write_access_end();
	return -EFAULT;
}

static noinline long undo(struct buddy_client *client, u64 handle)
{
	buddy_free(client, handle, false);
	return -EFAULT;
}

static noinline long alloc_any(struct buddy_client *client, struct buddy_arena_alloc __user *uarg)
{
	struct buddy_arena_alloc args __uninitialized;
	bool restarted;
	ktime_t since;
	int err;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;

	since = buddy_restart_since(&args);
	restarted = since;
	err = alloc(client, &args, &since, BUDDY_WAIT_INTERRUPTIBLE);
	if (err)
		return buddy_restart_note(uarg, restarted, since, err);
	return write_answer(uarg, &args) ? undo(client, args.handle) : 0;
}

/* Returns whether the request is valid, and asks nothing of its block but a size and a mobility. */
static __always_inline bool read_plain(const struct buddy_arena_alloc __user *uarg, u64 *size,
				       u32 *mobility)
{
#if BITS_PER_LONG == 64
	u64 align_bytes, reserved1;
	u32 flags, reserved0;
	union {
		struct {
			u32 flags;
			u32 mobility;
		};
		u64 both;
	} how;

	if (!user_read_access_begin(uarg, sizeof(*uarg)))
		return false;
	unsafe_get_user(*size, &uarg->size, fault);
	unsafe_get_user(align_bytes, &uarg->align_bytes, fault);
	unsafe_get_user(how.both, (const u64 __user *)&uarg->flags, fault);
	unsafe_get_user(reserved0, &uarg->reserved0, fault);
	unsafe_get_user(reserved1, &uarg->reserved1, fault);
	user_read_access_end();

	*mobility = how.mobility;
	flags = how.flags & ~(BUDDY_ARENA_ALLOC_NOWAIT | BUDDY_ARENA_ALLOC_ASYNC);
	return !(align_bytes | flags | reserved0 | reserved1) && *mobility <= BUDDY_ARENA_AUTO &&
	       *size - 1 < buddy_bytes(BUDDY_MAX_PAGES);
fault:
	user_read_access_end();
#endif
	return false;
}

/**
 * buddy_alloc_ioctl() - carry out BUDDY_ARENA_IOC_ALLOC
 * @client: the caller
 * @uarg: the request
 *
 * A plain request that finds room is served from registers, which saves a tenth of the whole call.
 * Any other leaves no trace here, and starts again in alloc_any().
 *
 * Context: as buddy_alloc().
 * Return: 0, or an error of the uapi.
 */
long buddy_alloc_ioctl(struct buddy_client *client, struct buddy_arena_alloc __user *uarg)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_arena_alloc args __uninitialized;
	struct buddy_block *block;
	struct ba_range range;
	u32 mobility;
	u64 size;

	if (unlikely(!read_plain(uarg, &size, &mobility) || trace_buddy_arena_alloc_enabled()))
		return alloc_any(client, uarg);

	spin_lock(&arena->lock);
	if (unlikely(client->contract || buddy_has_conditions(arena) || !arena->table.spare))
		goto not_plain;
	range = ba_alloc(arena->core->space, (size + PAGE_SIZE - 1) >> PAGE_SHIFT, 0);
	if (unlikely(!range.granules))
		goto not_plain;

	buddy_count(arena, BUDDY_STAT_REQUESTS, 1);
	buddy_count_served(arena, size, range);
	block = buddy_block_create(arena, client, range, mobility, 0, 0);
	args.handle = block->handle;
	args.bytes = buddy_bytes(range.granules);
	args.offset = buddy_bytes(range.offset);
	args.phys = buddy_phys(client, range.offset);
	spin_unlock(&arena->lock);
	return write_answer(uarg, &args) ? undo(client, args.handle) : 0;

not_plain:
	spin_unlock(&arena->lock);
	return alloc_any(client, uarg);
}
