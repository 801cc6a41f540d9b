// SPDX-License-Identifier: GPL-2.0-only
/*
 * mmap offsets. Each client has an address space of its own, in which a block is given an mmap offset
 * when it is first asked for. No offset can therefore name another client's memory.
 */
#include <linux/pagemap.h>
#include <linux/slab.h>

#include "mapping/internal.h"

/* What mmap2() can express, and what a 32-bit kernel allows on a character device. */
#define NR_OFFSETS ((pgoff_t)(min_t(u64, BIT_ULL(44) - 1, ULONG_MAX) >> PAGE_SHIFT))

/**
 * struct buddy_mmap_offset - a block's place among a client's mmap offsets
 * @mappable: of the block
 * @node: in the client's tree
 * @ref: the handle and each mapping have one, so a freed block's offsets stay dead while used
 * @client: whose file each mapping keeps open
 * @flags: BUDDY_ARENA_MAP_*, for later mappings
 * @in_contract: its block is, so the processes that map it are counted
 */
struct buddy_mmap_offset {
	struct buddy_mappable mappable;
	struct rb_node node;
	struct kref ref;
	struct buddy_file_client *client;
	u32 flags;
	bool in_contract;
};

struct span {
	pgoff_t first;
	pgoff_t pages;
};

static struct buddy_mmap_offset *to_mmap_offset(const struct rb_node *node)
{
	return rb_entry(node, struct buddy_mmap_offset, node);
}

static int compare_span(const void *key, const struct rb_node *node)
{
	const struct buddy_mappable *mappable = &to_mmap_offset(node)->mappable;
	const struct span *span = key;

	if (span->first + span->pages <= mappable->first)
		return -1;
	return span->first >= mappable->first + mappable->pages;
}

static bool mmap_offset_less(struct rb_node *a, const struct rb_node *b)
{
	return to_mmap_offset(a)->mappable.first < to_mmap_offset(b)->mappable.first;
}

static struct buddy_mmap_offset *find_overlap(struct buddy_file_client *client, pgoff_t first,
					      pgoff_t pages)
{
	struct span span = { first, pages };
	struct rb_node *node = rb_find(&span, &client->offsets, compare_span);

	lockdep_assert_held(&client->offsets_lock);
	return node ? to_mmap_offset(node) : NULL;
}

/* Offsets go round, a page apart, so that a stale or overshot one is an error and no other block. */
static int insert_mmap_offset(struct buddy_file_client *client,
			      struct buddy_mmap_offset *mmap_offset)
{
	pgoff_t first = client->next_offset, pages = mmap_offset->mappable.pages;
	struct buddy_mmap_offset *other;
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
		first = other->mappable.first + other->mappable.pages;
	}

	mmap_offset->mappable.first = first + 1;
	client->next_offset = mmap_offset->mappable.first + pages;
	rb_add(&mmap_offset->node, &client->offsets, mmap_offset_less);
	return 0;
}

static struct buddy_mmap_offset *mmap_offset_of(struct buddy_sharing *sharing, u64 handle)
{
	struct buddy_mappable *mappable;

	lockdep_assert_held(&sharing->lock);
	hlist_for_each_entry(mappable, &sharing->mappables, link)
		if (mappable->handle == handle)
			return container_of(mappable, struct buddy_mmap_offset, mappable);
	return NULL;
}

/* A free closes the handle before it takes sharing->lock, so it cannot miss what is added here. */
static int add_mmap_offset(struct buddy_file_client *client, u64 handle,
			   struct buddy_sharing *sharing, struct buddy_mmap_offset *mmap_offset)
{
	struct buddy_block *entry;
	int err;

	spin_lock(&sharing->arena->lock);
	entry = buddy_block_find(&client->client, handle);
	if (!IS_ERR(entry)) {
		buddy_mappable_init(&mmap_offset->mappable, sharing, handle,
				    sharing->uses.block->range.granules);
		mmap_offset->in_contract = buddy_in_contract(sharing->uses.block);
	}
	spin_unlock(&sharing->arena->lock);
	if (IS_ERR(entry))
		return PTR_ERR(entry);

	kref_init(&mmap_offset->ref);
	mmap_offset->client = client;
	mmap_offset->mappable.mapping = &client->mapping;
	rt_mutex_lock(&client->offsets_lock);
	err = insert_mmap_offset(client, mmap_offset);
	if (!err) {
		kref_get(&sharing->ref);
		hlist_add_head(&mmap_offset->mappable.link, &sharing->mappables);
	}
	rt_mutex_unlock(&client->offsets_lock);
	return err;
}

/**
 * buddy_mmap_offset_open() - carry out BUDDY_ARENA_IOC_MAP
 * @client: the caller
 * @args: checked; gets the offset
 *
 * Context: may sleep. Takes sharing->lock.
 * Return: 0 or a negative errno.
 */
int buddy_mmap_offset_open(struct buddy_client *client, struct buddy_arena_map *args)
{
	struct buddy_sharing *sharing = buddy_sharing_get(client, args->handle);
	struct buddy_mmap_offset *mmap_offset, *spare;
	int err = 0;

	if (IS_ERR(sharing))
		return PTR_ERR(sharing);

	spare = kzalloc(sizeof(*spare), GFP_KERNEL_ACCOUNT);
	rt_mutex_lock(&sharing->lock);
	mmap_offset = mmap_offset_of(sharing, args->handle);
	if (!mmap_offset) {
		err = spare ? add_mmap_offset(buddy_file_client(client), args->handle, sharing,
					      spare) :
			      -ENOMEM;
		if (!err)
			swap(mmap_offset, spare);
	}
	if (!err) {
		WRITE_ONCE(mmap_offset->flags, args->flags);
		args->mmap_offset = buddy_bytes(mmap_offset->mappable.first);
	}
	rt_mutex_unlock(&sharing->lock);

	kfree(spare);
	buddy_sharing_put(sharing);
	return err;
}

/* Finds the one that the caller is about to map. Returns it with a reference, or NULL. */
static struct buddy_mmap_offset *get_mmap_offset(struct buddy_client *mapper, pgoff_t pgoff)
{
	struct buddy_file_client *client = buddy_file_client(mapper);
	struct buddy_mmap_offset *mmap_offset;

	rt_mutex_lock(&client->offsets_lock);
	mmap_offset = find_overlap(client, pgoff, 1);
	if (mmap_offset && !kref_get_unless_zero(&mmap_offset->ref))
		mmap_offset = NULL;
	buddy_client_note_mapper(mapper);
	rt_mutex_unlock(&client->offsets_lock);
	return mmap_offset;
}

static void free_mmap_offset(struct kref *ref)
{
	struct buddy_mmap_offset *mmap_offset = container_of(ref, struct buddy_mmap_offset, ref);
	struct buddy_file_client *client = mmap_offset->client;

	rt_mutex_lock(&client->offsets_lock);
	rb_erase(&mmap_offset->node, &client->offsets);
	rt_mutex_unlock(&client->offsets_lock);
	buddy_sharing_put(mmap_offset->mappable.sharing);
	kfree(mmap_offset);
}

static void put_mmap_offset(struct buddy_mmap_offset *mmap_offset)
{
	kref_put(&mmap_offset->ref, free_mmap_offset);
}

/**
 * buddy_mmap_offset_revoke() - end a closed handle's mappings, and wait for its syncs
 * @sharing: its block's
 * @handle: the handle, or 0 to wait only
 *
 * Context: may sleep. Takes sharing->lock.
 */
void buddy_mmap_offset_revoke(struct buddy_sharing *sharing, u64 handle)
{
	struct buddy_mmap_offset *mmap_offset;

	rt_mutex_lock(&sharing->lock);
	mmap_offset = handle ? mmap_offset_of(sharing, handle) : NULL;
	if (mmap_offset)
		buddy_mappable_revoke(&mmap_offset->mappable);
	rt_mutex_unlock(&sharing->lock);
	if (mmap_offset)
		put_mmap_offset(mmap_offset);
}

static struct buddy_mmap_offset *vma_mmap_offset(struct vm_area_struct *vma)
{
	return container_of(vma->vm_private_data, struct buddy_mmap_offset, mappable);
}

/* The mapping takes over a reference. Returns its private data. */
static struct buddy_mappable *add_mapping(struct buddy_mmap_offset *mmap_offset,
					  struct mm_struct *mm)
{
	if (mmap_offset->in_contract)
		buddy_mapper_add(mmap_offset->mappable.sharing, mm);
	return &mmap_offset->mappable;
}

static void mmap_offset_vm_open(struct vm_area_struct *vma)
{
	kref_get(&vma_mmap_offset(vma)->ref);
	add_mapping(vma_mmap_offset(vma), vma->vm_mm);
	buddy_mappable_open(vma);
}

static void mmap_offset_vm_close(struct vm_area_struct *vma)
{
	struct buddy_mmap_offset *mmap_offset = vma_mmap_offset(vma);

	/* A mapping can fail between ->mmap_prepare() and ->mapped(). */
	if (!vma->vm_private_data)
		return;

	if (mmap_offset->in_contract)
		buddy_mapper_remove(mmap_offset->mappable.sharing, vma->vm_mm);
	put_mmap_offset(mmap_offset);
}

#if BUDDY_MMAP_PREPARE
static int mmap_offset_vm_mapped(unsigned long start, unsigned long end, pgoff_t pgoff,
				 const struct file *file, void **private_data)
{
	struct buddy_mmap_offset *mmap_offset = get_mmap_offset(file->private_data, pgoff);

	if (!mmap_offset)
		return -ENXIO;
	*private_data = add_mapping(mmap_offset, current->mm);
	return 0;
}
#endif

const struct vm_operations_struct buddy_mmap_offset_vm_ops = {
	.open = mmap_offset_vm_open,
	.close = mmap_offset_vm_close,
#if BUDDY_MMAP_PREPARE
	.mapped = mmap_offset_vm_mapped,
#endif
	.access = buddy_mappable_peek,
	BUDDY_MAPPABLE_FAULTS,
};

/**
 * buddy_mmap_offset_prepare() - check a new mapping of the device, and choose its kind
 * @client: whose offset it should be
 * @mapping: what mmap() was asked for; gets its flags and its protection
 * @mappable: gets the mapping's private data, with a reference; NULL if ->mapped() will see to that
 *
 * Context: mmap(). Takes the client's offsets_lock.
 * Return: 0 or a negative errno.
 */
int buddy_mmap_offset_prepare(struct buddy_client *client, struct buddy_mapping *mapping,
			      struct buddy_mappable **mappable)
{
	struct buddy_mmap_offset *mmap_offset = get_mmap_offset(client, mapping->pgoff);
	int err;

	if (!mmap_offset)
		return -ENXIO;

	err = buddy_mappable_prepare(&mmap_offset->mappable, mapping,
				     READ_ONCE(mmap_offset->flags));
	if (!err && mappable)
		*mappable = add_mapping(mmap_offset, current->mm);
	else
		put_mmap_offset(mmap_offset);
	return err;
}

/* Where in physical memory an offset of the file is, for now; or 0 if that does not matter. */
unsigned long buddy_mmap_offset_pfn(struct buddy_client *client, pgoff_t pgoff)
{
	struct buddy_mmap_offset *mmap_offset = get_mmap_offset(client, pgoff);
	struct buddy_arena *arena = client->arena;
	struct buddy_block *block;
	unsigned long pfn = 0;

	if (!mmap_offset)
		return 0;

	spin_lock(&arena->lock);
	block = mmap_offset->mappable.sharing->uses.block;
	if (block && buddy_maps_huge(&arena->memory, READ_ONCE(mmap_offset->flags)))
		pfn = buddy_pfn(&arena->memory, block->range.offset) + pgoff -
		      mmap_offset->mappable.first;
	spin_unlock(&arena->lock);
	put_mmap_offset(mmap_offset);
	return pfn;
}

void buddy_mmap_offsets_init(struct buddy_file_client *client, struct inode *inode)
{
	rt_mutex_init(&client->offsets_lock);
	address_space_init_once(&client->mapping);
	client->mapping.host = inode;
	client->mapping.a_ops = &empty_aops;
	mapping_set_gfp_mask(&client->mapping, GFP_KERNEL);
}
