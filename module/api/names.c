// SPDX-License-Identifier: GPL-2.0-only
/* Public names, under which blocks outlive their makers and are opened by others. */
#include <linux/cred.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "api/internal.h"

struct buddy_name {
	struct rb_node node;
	u32 number; /* its place in listings */
	struct buddy_sharing *sharing; /* which it is a user of */
	u64 size;
	kuid_t uid;
	kgid_t gid; /* invalid if no group is let in */
	char text[];
};

static struct buddy_names *names_of(struct buddy_arena *arena)
{
	return &arena->parts.node->names;
}

static struct buddy_name *to_name(const struct rb_node *node)
{
	return rb_entry(node, struct buddy_name, node);
}

static int compare_text(const void *text, const struct rb_node *node)
{
	return strcmp(text, to_name(node)->text);
}

static bool name_less(struct rb_node *a, const struct rb_node *b)
{
	return compare_text(to_name(a)->text, b) < 0;
}

static struct buddy_name *find_name(struct buddy_names *names, const char *text)
{
	struct rb_node *node = rb_find(text, &names->by_text, compare_text);

	lockdep_assert_held(&names->lock);
	return node ? to_name(node) : NULL;
}

static bool may_remove(const struct buddy_name *name)
{
	return uid_eq(name->uid, current_euid()) ||
	       ns_capable_noaudit(&init_user_ns, CAP_SYS_ADMIN);
}

static bool may_open(const struct buddy_name *name)
{
	return may_remove(name) || (gid_valid(name->gid) && in_egroup_p(name->gid));
}

static int pin_for_good(struct buddy_name *name)
{
	struct buddy_sharing *sharing = name->sharing;
	struct buddy_arena *arena = sharing->arena;
	struct buddy_block *block;
	int err;

	spin_lock(&arena->lock);
	err = buddy_uses_settle(arena, &sharing->uses, true);
	block = sharing->uses.block;
	if (!err && sharing->uses.published)
		err = -EEXIST;
	if (!err && name->size > buddy_bytes(block->range.granules))
		err = -ENXIO;
	if (!err) {
		name->size = name->size ?: buddy_bytes(block->range.granules);
		buddy_uses_set_published(arena, &sharing->uses, true);
	}
	spin_unlock(&arena->lock);
	return err;
}

/* Takes the text and a number, so that nothing can fail once the block has been pinned. */
static int reserve_name(struct buddy_names *names, struct buddy_name *name)
{
	int err =
		xa_alloc(&names->by_number, &name->number, NULL, xa_limit_31b, GFP_KERNEL_ACCOUNT);

	if (err)
		return -ENOMEM;

	rt_mutex_lock(&names->lock);
	if (find_name(names, name->text))
		err = -EEXIST;
	else
		rb_add(&name->node, &names->by_text, name_less);
	rt_mutex_unlock(&names->lock);

	if (err)
		xa_erase(&names->by_number, name->number);
	return err;
}

static void unlink_name(struct buddy_names *names, struct buddy_name *name)
{
	lockdep_assert_held(&names->lock);
	rb_erase(&name->node, &names->by_text);
	xa_erase(&names->by_number, name->number);
}

static int add_name(struct buddy_names *names, struct buddy_name *name)
{
	int err = reserve_name(names, name);

	if (err)
		return err;

	err = pin_for_good(name);
	rt_mutex_lock(&names->lock);
	if (err)
		unlink_name(names, name);
	else
		xa_store(&names->by_number, name->number, name, GFP_NOWAIT);
	rt_mutex_unlock(&names->lock);
	return err;
}

/* A name that is only reserved is not there yet. */
static struct buddy_name *find_published(struct buddy_names *names, const char *text)
{
	struct buddy_name *name = find_name(names, text);

	return name ? xa_load(&names->by_number, name->number) : NULL;
}

/**
 * buddy_name_publish() - carry out BUDDY_ARENA_IOC_PUBLISH
 * @client: the caller
 * @args: checked, but for the handle, the size and the group
 *
 * Context: may sleep, killably, until a copy of the block has ended. Takes names.lock.
 * Return: 0 or a negative errno.
 */
int buddy_name_publish(struct buddy_client *client, const struct buddy_arena_publish *args)
{
	size_t length = strlen(args->name) + 1;
	kgid_t gid = INVALID_GID;
	struct buddy_name *name;
	int err;

	if (args->flags & BUDDY_ARENA_PUBLISH_GROUP) {
		gid = make_kgid(current_user_ns(), args->gid);
		if (!gid_valid(gid))
			return -EINVAL;
	}

	name = kzalloc(struct_size(name, text, length), GFP_KERNEL_ACCOUNT);
	if (!name)
		return -ENOMEM;

	memcpy(name->text, args->name, length);
	name->size = args->size;
	name->uid = current_euid();
	name->gid = gid;
	name->sharing = buddy_use(client, args->handle);
	err = PTR_ERR_OR_ZERO(name->sharing);
	if (err)
		goto free_name;

	/* One who was only let in must not let in others, even once the first name has gone. */
	spin_lock(&client->arena->lock);
	if (name->sharing->uses.block->owner != client)
		err = name->sharing->uses.published ? -EEXIST : -EACCES;
	spin_unlock(&client->arena->lock);

	err = err ?: add_name(names_of(client->arena), name);
	if (!err)
		return 0;

	buddy_unuse(name->sharing);
free_name:
	kfree(name);
	return err;
}

static void describe(struct buddy_client *client, const struct buddy_name *name,
		     struct buddy_arena_named *named)
{
	struct ba_range range = name->sharing->uses.block->range;
	struct user_namespace *ns = current_user_ns();

	lockdep_assert_held(&client->arena->lock);
	*named = (struct buddy_arena_named){
		.publish_flags = gid_valid(name->gid) ? BUDDY_ARENA_PUBLISH_GROUP : 0,
		.uid = from_kuid_munged(ns, name->uid),
		.gid = gid_valid(name->gid) ? from_kgid_munged(ns, name->gid) : 0,
		.size = name->size,
		.bytes = buddy_bytes(range.granules),
		.offset = buddy_bytes(range.offset),
		.phys = buddy_phys(client, range.offset),
	};
}

/* The opener pays for a handle. The memory stays its maker's. */
static int open_alias(struct buddy_client *client, const struct buddy_name *name,
		      struct buddy_arena_named *args)
{
	struct buddy_arena *arena = client->arena;
	u64 limit = arena->tunables.limit_handles;
	struct buddy_block *alias;

	lockdep_assert_held(&arena->lock);
	if (limit && client->account->handles >= limit)
		return -EDQUOT;
	if (!arena->table.spare)
		return -ENFILE;

	alias = buddy_block_alias(client, &name->sharing->uses);
	describe(client, name, args);
	args->handle = alias->handle;
	return 0;
}

/**
 * buddy_name_open() - carry out BUDDY_ARENA_IOC_OPEN
 * @client: the caller
 * @args: checked; gets the handle and the rest
 *
 * Context: process context. Takes names.lock.
 * Return: 0 or a negative errno.
 */
int buddy_name_open(struct buddy_client *client, struct buddy_arena_named *args)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_name *name;
	int err;

	rt_mutex_lock(&names_of(arena)->lock);
	name = find_published(names_of(arena), args->name);
	if (!name) {
		err = -ENOENT;
	} else if (!may_open(name)) {
		err = -EACCES;
	} else {
		spin_lock(&arena->lock);
		err = open_alias(client, name, args);
		spin_unlock(&arena->lock);
		strscpy(args->name, name->text, sizeof(args->name));
	}
	rt_mutex_unlock(&names_of(arena)->lock);
	return err;
}

static void end_name(struct buddy_name *name)
{
	struct buddy_arena *arena = name->sharing->arena;

	spin_lock(&arena->lock);
	buddy_uses_set_published(arena, &name->sharing->uses, false);
	spin_unlock(&arena->lock);
	buddy_unuse(name->sharing);
	kfree(name);
}

/**
 * buddy_name_remove() - carry out BUDDY_ARENA_IOC_REMOVE
 * @client: the caller
 * @text: the name
 *
 * Context: may sleep; the block is wiped here if the name was its last user. Takes names.lock.
 * Return: 0, -ENOENT or -EACCES.
 */
int buddy_name_remove(struct buddy_client *client, const char *text)
{
	struct buddy_names *names = names_of(client->arena);
	struct buddy_name *name;
	int err = -ENOENT;

	rt_mutex_lock(&names->lock);
	name = find_published(names, text);
	if (name)
		err = may_remove(name) ? 0 : -EACCES;
	if (!err)
		unlink_name(names, name);
	rt_mutex_unlock(&names->lock);

	if (!err)
		end_name(name);
	return err;
}

/* Returns -ENOENT at the end, and -EACCES for a name to pass over. */
static int read_next(struct buddy_client *client, u64 *cursor, struct buddy_arena_named *named)
{
	struct buddy_arena *arena = client->arena;
	unsigned long number = min_t(u64, *cursor, U32_MAX);
	struct buddy_name *name;
	int err = -ENOENT;

	rt_mutex_lock(&names_of(arena)->lock);
	name = xa_find(&names_of(arena)->by_number, &number, U32_MAX, XA_PRESENT);
	if (name) {
		*cursor = number + 1;
		err = may_open(name) ? 0 : -EACCES;
	}
	if (!err) {
		spin_lock(&arena->lock);
		describe(client, name, named);
		spin_unlock(&arena->lock);
		strscpy(named->name, name->text, sizeof(named->name));
	}
	rt_mutex_unlock(&names_of(arena)->lock);
	return err;
}

/**
 * buddy_names_list() - carry out BUDDY_ARENA_IOC_LIST_NAMES
 * @client: the caller
 * @args: checked; gets the cursor and the count
 *
 * Context: may sleep. Takes names.lock for each name.
 * Return: 0 or -EFAULT.
 */
int buddy_names_list(struct buddy_client *client, struct buddy_arena_list *args)
{
	struct buddy_arena_named __user *entries = u64_to_user_ptr(args->entries);
	struct buddy_arena_named named;
	u32 filled = 0;
	int err = 0;

	while (filled < args->count && err != -ENOENT) {
		err = read_next(client, &args->cursor, &named);
		if (!err && copy_to_user(&entries[filled++], &named, sizeof(named)))
			return -EFAULT;
		cond_resched();
	}
	args->count = filled;
	return 0;
}

void buddy_names_init(struct buddy_names *names)
{
	rt_mutex_init(&names->lock);
	xa_init_flags(&names->by_number, XA_FLAGS_ALLOC | XA_FLAGS_ACCOUNT);
}

/* No client is left. */
void buddy_names_exit(struct buddy_arena *arena)
{
	struct buddy_name *name;
	unsigned long number;

	xa_for_each(&names_of(arena)->by_number, number, name)
		end_name(name);
	xa_destroy(&names_of(arena)->by_number);
}
