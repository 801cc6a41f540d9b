// SPDX-License-Identifier: GPL-2.0-only
/*
 * The dma-buf heaps' ioctl, with their errors, so that a link in /dev/dma_heap can point here.
 * Registering a real heap is no option: modules could not before 6.18, and it can never be removed.
 */
#include <linux/uaccess.h>
#include <uapi/linux/dma-heap.h>

#include "api/internal.h"

/* Heaps take a structure of any size, as if it were cut short or padded with zeroes. */
bool buddy_is_heap_ioctl(unsigned int cmd)
{
	return (cmd & ~IOCSIZE_MASK) == (DMA_HEAP_IOCTL_ALLOC & ~IOCSIZE_MASK);
}

static struct dma_buf *alloc_buffer(struct buddy_client *client, u64 len, u32 fd_flags)
{
	struct buddy_arena_alloc request = { .size = len, .mobility = BUDDY_ARENA_AUTO };
	struct buddy_arena *arena = client->arena;
	struct dma_buf *dmabuf;
	u64 max_align;

	spin_lock(&arena->lock);
	max_align = arena->tunables.heap_align_bytes;
	if (arena->tunables.heap_huge)
		request.flags |= BUDDY_ARENA_ALLOC_HUGE;
	if (arena->tunables.heap_coherent)
		request.flags |= BUDDY_ARENA_ALLOC_COHERENT;
	spin_unlock(&arena->lock);
	/* As CMA does: to the size's power of two, up to a limit. */
	if (max_align && len)
		request.align_bytes = len < max_align ? BIT_ULL(fls64(len - 1)) : max_align;

	/* Programs written for heaps do not expect EINTR. */
	dmabuf = buddy_alloc_dmabuf(client, &request, fd_flags, BUDDY_WAIT_FREEZABLE);
	if (!IS_ERR(dmabuf))
		return dmabuf;
	if (dmabuf == ERR_PTR(-EINVAL) || dmabuf == ERR_PTR(-EOVERFLOW))
		return ERR_PTR(-EINVAL);
	if (!fatal_signal_pending(current))
		buddy_explain_refusal(client, len, PTR_ERR(dmabuf));
	return ERR_PTR(-ENOMEM);
}

/**
 * buddy_heap_ioctl() - carry out DMA_HEAP_IOCTL_ALLOC
 * @client: the caller
 * @cmd: which has the structure's size
 * @uarg: the structure
 *
 * Context: may sleep.
 * Return: 0, or an error that a heap could give.
 */
long buddy_heap_ioctl(struct buddy_client *client, unsigned int cmd, void __user *uarg)
{
	struct dma_heap_allocation_data args = {};
	size_t size = min_t(size_t, _IOC_SIZE(cmd), sizeof(args));

	if (copy_from_user(&args, uarg, size))
		return -EFAULT;
	if (args.fd || args.heap_flags || (args.fd_flags & ~DMA_HEAP_VALID_FD_FLAGS))
		return -EINVAL;

	return buddy_give_dmabuf_fd(alloc_buffer(client, args.len, args.fd_flags), args.fd_flags,
				    (s32 *)&args.fd, uarg, &args, size);
}
