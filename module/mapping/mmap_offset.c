// SPDX-License-Identifier: GPL-2.0-only
/*
 * mmap offsets. Each client has an address space of its own, in which a block is given an aperture
 * when it is first asked for. No offset can therefore name another client's memory.
 */
#include <linux/slab.h>

#include "access.h"
#include "aperture.h"
#include "block.h"

/* What mmap2() can express, and what a 32-bit kernel allows on a character device. */
#define NR_OFFSETS ((pgoff_t)(min_t(u64, BIT_ULL(44) - 1, ULONG_MAX) >> PAGE_SHIFT))

struct span {
	pgoff_t first;
	pgoff_t pages;
};

static struct buddy_aperture *to_aperture(const struct rb_node *node)
{
	return rb_entry(node, struct buddy_aperture, node);
}

static int compare_span(const void *key, const struct rb_node *node)
{
	const struct buddy_view *view = &to_aperture(node)->view;
	const struct span *span = key;

	if (span->first + span->pages <= view->first)
		return -1;
	return span->first >= view->first + view->pages;
}

static bool aperture_less(struct rb_node *a, const struct rb_node *b)
{
	return to_aperture(a)->view.first < to_aperture(b)->view.first;
}

static struct buddy_aperture *find_overlap(struct buddy_client *client, pgoff_t first,
					   pgoff_t pages)
{
	struct span span = { first, pages };
	struct rb_node *node = rb_find(&span, &client->apertures, compare_span);

	lockdep_assert_held(&client->apertures_lock);
	return node ? to_aperture(node) : NULL;
}

/* Offsets go round, a page apart, so that a stale or overshot one is an error and no other block. */
static int insert_aperture(struct buddy_client *client, struct buddy_aperture *aperture)
{
	pgoff_t first = client->next_aperture, pages = aperture->view.pages;
	struct buddy_aperture *other;
	bool wrapped = false;

	for (;;) {
		if (first + pages + 2 > NR_OFFSETS) {
			if (wrapped)
				return -ENOMEM;
			wrapped = true;
			first = 0;
		}
		other = find_overlap(client, first, pages + 2);
		if (!other)
			break;
		first = other->view.first + other->view.pages;
	}

	aperture->view.first = first + 1;
	client->next_aperture = aperture->view.first + pages;
	rb_add(&aperture->node, &client->apertures, aperture_less);
	return 0;
}

static struct buddy_aperture *aperture_of(struct buddy_access *access, u64 handle)
{
	struct buddy_view *view;

	lockdep_assert_held(&access->lock);
	hlist_for_each_entry(view, &access->views, link)
		if (view->handle == handle)
			return container_of(view, struct buddy_aperture, view);
	return NULL;
}

/* A free closes the handle before it takes access->lock, so it cannot miss what is added here. */
static int add_aperture(struct buddy_client *client, u64 handle, struct buddy_access *access,
			struct buddy_aperture *aperture)
{
	struct buddy_block *entry;
	int err;

	spin_lock(&client->arena->lock);
	entry = buddy_block_find(client, handle);
	if (!IS_ERR(entry)) {
		buddy_view_init(&aperture->view, access, handle, access->block->range.granules);
		aperture->in_contract = buddy_in_contract(access->block);
	}
	spin_unlock(&client->arena->lock);
	if (IS_ERR(entry))
		return PTR_ERR(entry);

	kref_init(&aperture->ref);
	aperture->client = client;
	aperture->view.mapping = &client->mapping;
	rt_mutex_lock(&client->apertures_lock);
	err = insert_aperture(client, aperture);
	if (!err) {
		kref_get(&access->ref);
		hlist_add_head(&aperture->view.link, &access->views);
	}
	rt_mutex_unlock(&client->apertures_lock);
	return err;
}

/**
 * buddy_aperture_open() - carry out BUDDY_ARENA_IOC_MAP
 * @client: the caller
 * @args: checked; gets the offset
 *
 * Context: may sleep. Takes access->lock.
 * Return: 0 or a negative errno.
 */
int buddy_aperture_open(struct buddy_client *client, struct buddy_arena_map *args)
{
	struct buddy_access *access = buddy_access_get(client, args->handle);
	struct buddy_aperture *aperture, *spare;
	int err = 0;

	if (IS_ERR(access))
		return PTR_ERR(access);

	spare = kzalloc(sizeof(*spare), GFP_KERNEL_ACCOUNT);
	rt_mutex_lock(&access->lock);
	aperture = aperture_of(access, args->handle);
	if (!aperture) {
		err = spare ? add_aperture(client, args->handle, access, spare) : -ENOMEM;
		if (!err)
			swap(aperture, spare);
	}
	if (!err) {
		WRITE_ONCE(aperture->flags, args->flags);
		args->mmap_offset = buddy_bytes(aperture->view.first);
	}
	rt_mutex_unlock(&access->lock);

	kfree(spare);
	buddy_access_put(access);
	return err;
}

/**
 * buddy_aperture_get() - find the aperture that the caller is about to map
 * @client: whose offset it is
 * @pgoff: the offset
 *
 * Context: process context. Takes client->apertures_lock.
 * Return: it, with a reference, or NULL.
 */
struct buddy_aperture *buddy_aperture_get(struct buddy_client *client, pgoff_t pgoff)
{
	struct buddy_aperture *aperture;

	rt_mutex_lock(&client->apertures_lock);
	aperture = find_overlap(client, pgoff, 1);
	if (aperture && !kref_get_unless_zero(&aperture->ref))
		aperture = NULL;
	/* Its own priority, since one that it has inherited will pass. */
	WRITE_ONCE(client->mapper_prio, min(client->mapper_prio, max(current->normal_prio, 0)));
	rt_mutex_unlock(&client->apertures_lock);
	return aperture;
}

static void free_aperture(struct kref *ref)
{
	struct buddy_aperture *aperture = container_of(ref, struct buddy_aperture, ref);
	struct buddy_client *client = aperture->client;

	rt_mutex_lock(&client->apertures_lock);
	rb_erase(&aperture->node, &client->apertures);
	rt_mutex_unlock(&client->apertures_lock);
	buddy_access_put(aperture->view.access);
	kfree(aperture);
}

void buddy_aperture_put(struct buddy_aperture *aperture)
{
	kref_put(&aperture->ref, free_aperture);
}

/**
 * buddy_aperture_revoke() - end a closed handle's mappings, and wait for its syncs
 * @access: its block's
 * @handle: the handle, or 0 to wait only
 *
 * Context: may sleep. Takes access->lock.
 */
void buddy_aperture_revoke(struct buddy_access *access, u64 handle)
{
	struct buddy_aperture *aperture;

	rt_mutex_lock(&access->lock);
	aperture = handle ? aperture_of(access, handle) : NULL;
	if (aperture)
		buddy_view_revoke(&aperture->view);
	rt_mutex_unlock(&access->lock);
	if (aperture)
		buddy_aperture_put(aperture);
}
