// SPDX-License-Identifier: GPL-2.0-only
/* The calls for other drivers. */
#include <linux/buddy_arena.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "api/internal.h"

/* Other drivers see a client under this name, so that they cannot look into it. */
struct buddy_arena_user {
	struct buddy_client client;
};

static int has_name(const struct buddy_node *node, const void *name)
{
	return !strcmp(node->arena->name, name) || !strcmp(node->arena->node_name, name);
}

/**
 * buddy_arena_get() - become a user of an arena
 * @name: its name= or its label in the device tree, or its node's name, such as "buddy_arena0"
 *
 * What is allocated counts against the limits of the calling thread's user.
 *
 * Context: may sleep.
 * Return: what to pass to the other calls; or ERR_PTR(-ENODEV) if there is no such arena, which a
 * probe may turn into -EPROBE_DEFER; or ERR_PTR(-ENOMEM).
 */
struct buddy_arena_user *buddy_arena_get(const char *name)
{
	struct buddy_arena_user *user = kzalloc(sizeof(*user), GFP_KERNEL_ACCOUNT);
	int err = user ? buddy_node_open(&user->client, false, has_name, name) : -ENOMEM;

	if (!err)
		return user;
	kfree(user);
	return ERR_PTR(err);
}
EXPORT_SYMBOL_GPL(buddy_arena_get);

/**
 * buddy_arena_put() - stop using an arena. The dma-bufs that were allocated stay good.
 * @user: from buddy_arena_get(), with no call under way; NULL and error pointers are ignored
 *
 * Context: may sleep.
 */
void buddy_arena_put(struct buddy_arena_user *user)
{
	if (!IS_ERR_OR_NULL(user))
		buddy_client_close(&user->client);
}
EXPORT_SYMBOL_GPL(buddy_arena_put);

/**
 * buddy_arena_alloc_dmabuf() - allocate a zeroed, physically contiguous dma-buf
 * @user: from buddy_arena_get()
 * @request: as for BUDDY_ARENA_IOC_ALLOC, but neither BUDDY_ARENA_ALLOC_ASYNC nor BUDDY_ARENA_ASK
 * @fd_flags: O_RDONLY or O_RDWR, and O_CLOEXEC
 *
 * Context: may sleep. It waits for room as the ioctl does, at the caller's priority.
 * Return: the dma-buf, for dma_buf_put(), or an error pointer with one of the ioctl's errors.
 */
struct dma_buf *buddy_arena_alloc_dmabuf(struct buddy_arena_user *user,
					 const struct buddy_arena_alloc *request, u32 fd_flags)
{
	struct buddy_arena_alloc args = *request;
	struct dma_buf *dmabuf;

	if (fd_flags & ~(O_RDWR | O_CLOEXEC))
		return ERR_PTR(-EOPNOTSUPP);
	if ((args.flags & BUDDY_ARENA_ALLOC_ASYNC) || args.mobility == BUDDY_ARENA_ASK)
		return ERR_PTR(-EINVAL);

	dmabuf = buddy_alloc_dmabuf(&user->client, &args, fd_flags, BUDDY_WAIT_INTERRUPTIBLE);
	return dmabuf == ERR_PTR(-ERESTARTNOHAND) ? ERR_PTR(-EINTR) : dmabuf;
}
EXPORT_SYMBOL_GPL(buddy_arena_alloc_dmabuf);
