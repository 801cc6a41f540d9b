// SPDX-License-Identifier: GPL-2.0-only
/*
 * mmap() on the device. Each client has an address space of its own, in which a block is given a
 * window when it is first asked for. No offset can therefore name another client's memory.
 */
#include <linux/slab.h>

#include "arena.h"

/* What mmap2() can express, and what a 32-bit kernel allows on a character device. */
#define NR_OFFSETS ((pgoff_t)(min_t(u64, BIT_ULL(44) - 1, ULONG_MAX) >> PAGE_SHIFT))

/* The handle and each mapping have a reference, so a freed block's offsets stay dead while used. */
struct buddy_window {
	struct buddy_view view;
	struct rb_node node;
	struct kref ref;
	struct buddy_client *client;
	bool uncached;
};

static struct buddy_window *to_window(const struct rb_node *node)
{
	return rb_entry(node, struct buddy_window, node);
}

struct span {
	pgoff_t first;
	pgoff_t pages;
};

static int compare_span(const void *key, const struct rb_node *node)
{
	const struct buddy_view *view = &to_window(node)->view;
	const struct span *span = key;

	if (span->first + span->pages <= view->first)
		return -1;
	return span->first >= view->first + view->pages;
}

static bool window_less(struct rb_node *a, const struct rb_node *b)
{
	return to_window(a)->view.first < to_window(b)->view.first;
}

static struct buddy_window *find_overlap(struct buddy_client *client, pgoff_t first, pgoff_t pages)
{
	struct span span = { first, pages };
	struct rb_node *node = rb_find(&span, &client->windows, compare_span);

	lockdep_assert_held(&client->windows_lock);
	return node ? to_window(node) : NULL;
}

/* Offsets go round, a page apart, so that a stale or overshot one is an error and no other block. */
static int insert_window(struct buddy_client *client, struct buddy_window *window)
{
	pgoff_t first = client->next_window, pages = window->view.pages;
	struct buddy_window *other;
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

	window->view.first = first + 1;
	client->next_window = window->view.first + pages;
	rb_add(&window->node, &client->windows, window_less);
	return 0;
}

static int create_window(struct buddy_client *client, struct buddy_block *block)
{
	struct buddy_window *window = kzalloc(sizeof(*window), GFP_KERNEL_ACCOUNT);
	int err;

	if (!window)
		return -ENOMEM;

	kref_init(&window->ref);
	window->client = client;
	window->view.arena = client->arena;
	window->view.block = block;
	window->view.mapping = &client->mapping;
	window->view.pages = block->range.granules;

	mutex_lock(&client->windows_lock);
	err = insert_window(client, window);
	mutex_unlock(&client->windows_lock);
	if (err) {
		kfree(window);
		return err;
	}

	hlist_add_head(&window->view.link, &block->views);
	block->window = window;
	return 0;
}

int buddy_window_open(struct buddy_client *client, struct buddy_arena_map *args)
{
	struct buddy_block *block = buddy_block_find_lock(client, args->handle);
	int err;

	if (IS_ERR(block))
		return PTR_ERR(block);

	err = block->window ? 0 : create_window(client, block);
	if (!err) {
		WRITE_ONCE(block->window->uncached, args->flags & BUDDY_ARENA_MAP_UNCACHED);
		args->mmap_offset = buddy_bytes(block->window->view.first);
	}
	mutex_unlock(&block->lock);
	return err;
}

static void free_window(struct kref *ref)
{
	struct buddy_window *window = container_of(ref, struct buddy_window, ref);

	rb_erase(&window->node, &window->client->windows);
	mutex_unlock(&window->client->windows_lock);
	kfree(window);
}

static void put_window(struct buddy_window *window)
{
	kref_put_mutex(&window->ref, free_window, &window->client->windows_lock);
}

void buddy_window_revoke(struct buddy_block *block)
{
	lockdep_assert_held(&block->lock);
	if (!block->window)
		return;
	buddy_view_revoke(&block->window->view);
	put_window(block->window);
	block->window = NULL;
}

static struct buddy_window *vma_window(struct vm_area_struct *vma)
{
	return container_of(vma->vm_private_data, struct buddy_window, view);
}

static void window_vm_open(struct vm_area_struct *vma)
{
	kref_get(&vma_window(vma)->ref);
}

static void window_vm_close(struct vm_area_struct *vma)
{
	put_window(vma_window(vma));
}

static const struct vm_operations_struct window_vm_ops = {
	.open = window_vm_open,
	.close = window_vm_close,
	.fault = buddy_view_fault,
};

int buddy_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct buddy_client *client = file->private_data;
	struct buddy_window *window;
	int err;

	mutex_lock(&client->windows_lock);
	window = find_overlap(client, vma->vm_pgoff, 1);
	if (window)
		kref_get(&window->ref);
	mutex_unlock(&client->windows_lock);
	if (!window)
		return -ENXIO;

	err = buddy_view_mmap(&window->view, vma);
	if (err) {
		put_window(window);
		return err;
	}
	if (READ_ONCE(window->uncached))
		vma->vm_page_prot = pgprot_noncached(vma->vm_page_prot);
	else if (!buddy_has_pages(&client->arena->memory))
		vma->vm_page_prot = pgprot_writecombine(vma->vm_page_prot);
	vma->vm_ops = &window_vm_ops;
	return 0;
}
