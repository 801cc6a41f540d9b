// SPDX-License-Identifier: MIT
/* The model test's public names and bindings. */
#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "edu.h"
#include "model.h"
#include "named.h"

/* Few, so that they often clash. */
static const char *const texts[] = { "a", "a/", "A\n" };

#define NAMES (sizeof(texts) / sizeof(*texts))
#define OUR_GROUP 0 /* every client's */
#define OTHER_GROUP 1

#define AS_USER(client, expression)            \
	({                                     \
		__s64 result;                  \
                                               \
		must(!seteuid((client)->uid)); \
		result = (expression);         \
		must(!seteuid(0));             \
		result;                        \
	})

static struct model_block *find(struct model *model, const char *text)
{
	model_for_each(model, entry)
		if (entry->public_name == text)
			return entry;
	return NULL;
}

static bool may_remove(const struct model_client *client, const struct model_block *entry)
{
	return !client->uid || client->uid == entry->owner->uid;
}

static bool may_open(const struct model_client *client, const struct model_block *entry)
{
	return may_remove(client, entry) || entry->group_may_open;
}

void model_try_publish(struct model *model, struct model_block *entry)
{
	const char *text = texts[model_below(model, NAMES)];
	struct buddy_arena_publish how = { .handle = entry->block.handle };
	int expected = entry->public_name || find(model, text) ? -EEXIST : 0;

	how.size = model_below(model, entry->block.bytes);
	if (model_below(model, 2)) {
		how.flags = BUDDY_ARENA_PUBLISH_GROUP;
		how.gid = entry->owner->uid || model_below(model, 2) ? OUR_GROUP : OTHER_GROUP;
	}
	model_expect(expected, AS_USER(entry->owner, publish_block(entry->owner->fd, text, how)));
	if (expected)
		return;
	entry->public_name = text;
	entry->public_size = how.size ?: entry->block.bytes;
	entry->group_may_open = how.flags && how.gid == OUR_GROUP;
	entry->mobility = BUDDY_ARENA_PINNED;
}

static void check_named(const struct model *model, const struct model_client *client,
			const struct model_block *entry, const struct buddy_arena_named *named)
{
	model_expect(entry->owner->uid, named->uid);
	model_expect(entry->public_size, named->size);
	model_expect(entry->block.bytes, named->bytes);
	model_expect(entry->block.offset, named->offset);
	model_expect(model_phys(model, client, named->offset), named->phys);
}

static void check_contents_through(int fd, __u64 handle, const struct model_block *entry)
{
	__u64 bytes = entry->block.bytes;
	char *data = map_shared(fd, mmap_offset_of(fd, handle), bytes, PROT_READ);

	must(entry->pattern ? holds(data, bytes, entry->pattern) : is_zero(data, bytes));
	must(!munmap(data, bytes));
}

void model_end_visit(struct model *model, struct model_block *entry)
{
	check_contents_through(entry->visitor->fd, entry->visitor_handle, entry);
	model_expect(0, free_block(entry->visitor->fd, entry->visitor_handle));
	model->stale_handle = entry->visitor_handle;
	entry->visitor = NULL;
	model_drop_if_unused(entry);
}

void model_try_open(struct model *model, struct model_client *client)
{
	const char *text = texts[model_below(model, NAMES)];
	struct model_block *entry = find(model, text);
	struct buddy_arena_named named;
	int expected = 0;

	if (entry && entry->visitor)
		model_end_visit(model, entry);
	if (!entry)
		expected = -ENOENT;
	else if (!may_open(client, entry))
		expected = -EACCES;
	else if (model_over_limit(model, client->uid, 0, 1))
		expected = -EDQUOT;
	model_expect(expected, AS_USER(client, open_name(client->fd, text, &named)));
	if (expected)
		return;
	check_named(model, client, entry, &named);
	check_contents_through(client->fd, named.handle, entry);
	entry->visitor = client;
	entry->visitor_handle = named.handle;
	model->opened++;
}

static void remove_text(struct model *model, struct model_client *client, const char *text)
{
	struct model_block *entry = find(model, text);
	int expected = !entry ? -ENOENT : may_remove(client, entry) ? 0 : -EACCES;

	model_expect(expected, AS_USER(client, remove_name(client->fd, text)));
	if (expected)
		return;
	entry->public_name = NULL;
	model_drop_if_unused(entry);
}

void model_try_remove(struct model *model, struct model_client *client)
{
	remove_text(model, client, texts[model_below(model, NAMES)]);
}

void model_remove_all(struct model *model, struct model_client *root)
{
	for (size_t i = 0; i < NAMES; i++)
		remove_text(model, root, texts[i]);
}

void model_audit_names(struct model *model, struct model_client *client)
{
	struct buddy_arena_named listed[NAMES];
	unsigned int count = AS_USER(client, list_names(client->fd, listed, NAMES)), expected = 0;

	must(count <= NAMES);
	model_for_each(model, entry) {
		unsigned int i = 0;

		if (!entry->public_name || !may_open(client, entry))
			continue;
		while (i < count && strcmp(listed[i].name, entry->public_name) != 0)
			i++;
		must(i < count);
		check_named(model, client, entry, &listed[i]);
		expected++;
	}
	model_expect(expected, count);
}

void model_try_bind(struct model *model, struct model_block *entry)
{
	struct model_client *client = entry->owner;
	bool usable = edu_name() && !edu_needs_a_driver();
	const char *device = usable ? edu_name() : "no such device";
	__u64 handle = entry->block.handle;
	__s64 address;

	if (model_below(model, 2)) {
		model_expect(client->uid        ? -EPERM :
			     entry->dma_address ? 0 :
						  -EALREADY,
			     AS_USER(client, unbind_block(client->fd, handle, device)));
		entry->dma_address = 0;
		return;
	}
	address = AS_USER(client, bind_block(client->fd, handle, device));
	model_expect(client->uid ? -EPERM : usable ? 0 : -ENODEV, address < 0 ? address : 0);
	if (address < 0)
		return;
	must(address && (!entry->dma_address || entry->dma_address == (__u64)address));
	entry->dma_address = address;
}
