// SPDX-License-Identifier: MIT
/*
 * Three clients of two users make random calls, good and bad, and each outcome is compared with a
 * model. MODEL_STEPS is the number for each strategy, and MODEL_SEED chooses them.
 */
#include "fixture.h"
#include "model.h"
#include "setting.h"

#define STEPS_PER_AUDIT 25

static const struct model_strategy strategies[] = {
	{ "address-ordered", "greedy", .rounds = true, .lowest = true },
	{ "tree-first-fit", "window", .lowest = true },
	{ "address-ordered", "none", .rounds = true, .lowest = true },
	{ "estranged", "pairwise", .rounds = true },
	{ "tree-best-fit", "slide", .rounds = false },
	{ "best-fit", "random", .rounds = true },
};

static void open_client(struct model_client *client)
{
	client->fd = open_as(client->uid);
	client->bell = watch(client->fd);
	must(!fcntl(client->fd, F_SETFL, O_NONBLOCK));
}

static void check_contents(const struct model_block *entry)
{
	must(!entry->block.data || holds(entry->block.data, entry->block.bytes, entry->pattern));
}

static void unmap(struct model_block *entry)
{
	must(!entry->block.data || !munmap(entry->block.data, entry->block.bytes));
	entry->block.data = NULL;
}

static void drop_dmabuf(struct model_block *entry)
{
	if (entry->dmabuf) {
		char *data = map_shared(entry->dmabuf, 0, entry->block.bytes, PROT_READ);

		must(entry->pattern ? holds(data, entry->block.bytes, entry->pattern) :
				      is_zero(data, entry->block.bytes));
		must(!munmap(data, entry->block.bytes) && !close(entry->dmabuf));
	}
	entry->dmabuf = 0;
	model_drop_if_unused(entry);
}

static void forget_handle(struct model *model, struct model_block *entry)
{
	model->stale_handle = entry->block.handle;
	entry->block.handle = 0;
	entry->pins = 0;
	entry->dma_address = 0;
	model_drop_if_unused(entry);
}

/* With no handle to send events for, an "auto" block could move unseen by the model. */
static void drop_dmabuf_if_auto(struct model *model, struct model_block *entry)
{
	if (entry->mobility == BUDDY_ARENA_AUTO && model_moves(model))
		drop_dmabuf(entry);
}

static void try_free(struct model *model, struct model_block *entry)
{
	check_contents(entry);
	drop_dmabuf_if_auto(model, entry);
	model_expect(0, CALL(entry->owner->fd, FREE, free, .handle = entry->block.handle,
			     .flags = model_below(model, 2) ? BUDDY_ARENA_FREE_DEFER : 0));
	if (entry->block.data)
		model_expect(SIGBUS, read_signal(entry->block.data));
	unmap(entry);
	forget_handle(model, entry);
}

static void try_map(struct model *model, struct model_block *entry)
{
	int fd = entry->owner->fd;

	model_expect(-ENXIO, try_mmap(fd, mmap_offset_of(fd, entry->block.handle) + pages(1),
				      entry->block.bytes, PROT_READ, MAP_SHARED));
	if (!entry->block.data) {
		struct buddy_arena_map map = { .handle = entry->block.handle };

		map.flags = model_below(model, 2) ? BUDDY_ARENA_MAP_HUGE : 0;
		model_expect(0, call(fd, BUDDY_ARENA_IOC_MAP, &map));
		entry->block.data =
			map_shared(fd, map.mmap_offset, entry->block.bytes, PROT_READ | PROT_WRITE);
		must(is_zero(entry->block.data, entry->block.bytes));
	} else {
		check_contents(entry);
	}
	entry->pattern = 1ULL + model_below(model, ~0U);
	fill(entry->block.data, entry->block.bytes, entry->pattern);
}

static void try_pins(struct model *model, struct model_block *entry)
{
	static const unsigned int commands[] = { BUDDY_ARENA_IOC_UNPIN, BUDDY_ARENA_IOC_QUERY,
						 BUDDY_ARENA_IOC_PIN, BUDDY_ARENA_IOC_UNPIN };
	unsigned int command = commands[model_below(model, 4)];
	struct buddy_arena_block seen = { .handle = entry->block.handle };
	bool too_many = command == BUDDY_ARENA_IOC_UNPIN && !entry->pins;

	model_expect(too_many ? -EALREADY : 0, call(entry->owner->fd, command, &seen));
	if (too_many)
		return;
	entry->pins += (command == BUDDY_ARENA_IOC_PIN) - (command == BUDDY_ARENA_IOC_UNPIN);
	model_expect(entry->pins, seen.pins);
	model_expect(entry->mobility, seen.mobility);
	model_expect(entry->block.bytes, seen.bytes);
	model_expect(entry->block.offset, seen.offset);
	model_expect(model_phys(model, entry->owner, seen.offset), seen.phys);
	must(!memcmp(entry->name, seen.name, sizeof(seen.name)));
}

static void try_name(struct model *model, struct model_block *entry)
{
	struct buddy_arena_name name = { .handle = entry->block.handle };
	__u32 length = model_below(model, sizeof(name.name) + 1);
	bool ends = length < sizeof(name.name);

	for (__u32 i = 0; i < length; i++)
		name.name[i] = 1 + model_below(model, 255);
	model_expect(ends ? 0 : -EINVAL, call(entry->owner->fd, BUDDY_ARENA_IOC_NAME, &name));
	if (ends)
		memcpy(entry->name, name.name, sizeof(name.name));
}

static void try_export(struct model *model, struct model_block *entry)
{
	drop_dmabuf(entry);
	entry->dmabuf = export_block(entry->owner->fd, entry->block.handle,
				     model_below(model, 2) ? O_RDWR : O_RDONLY);
	model_expect(entry->block.bytes, lseek(entry->dmabuf, 0, SEEK_END));
}

static void try_sync_and_reply(struct model *model, struct model_block *entry)
{
	__u64 start = model_below(model, entry->block.bytes);
	__u64 bytes = 1 + model_below(model, entry->block.bytes);
	int fd = entry->owner->fd;

	model_expect(start + bytes > entry->block.bytes ? -ENXIO : 0,
		     CALL(fd, SYNC, sync, .handle = entry->block.handle, .start = start,
			  .bytes = bytes, .target = 1 + model_below(model, 2)));
	model_expect(-ECANCELED, reply(fd, entry->block.handle, model_below(model, 2)));
}

static void close_client(struct model *model, struct model_client *client)
{
	model_for_each(model, entry) {
		if (entry->visitor == client) {
			entry->visitor = NULL;
			model_drop_if_unused(entry);
		}
		if (entry->owner != client || !entry->block.handle)
			continue;
		drop_dmabuf_if_auto(model, entry);
		unmap(entry);
		forget_handle(model, entry);
	}
	must(!close(client->fd) && !close(client->bell));
}

static void try_reopen(struct model *model, struct model_client *client)
{
	if (model_below(model, 8)) {
		must(!close(client->bell));
		client->bell = watch(client->fd);
		return;
	}
	close_client(model, client);
	open_client(client);
}

static void try_configure(struct model *model, struct model_client *client)
{
	bool empty = model_free_bytes(model) == pages(MODEL_PAGES);
	int error;

	must(!seteuid(client->uid));
	error = configure(client->fd, model->strategy->policy, model->strategy->defrag);
	must(!seteuid(0));
	model_expect(client->uid ? -EPERM : empty ? 0 : -ENOTEMPTY, error);
}

/* Nothing is lent here. */
static void try_take_back(struct model *model, struct model_client *client)
{
	model_expect(0, CALL(client->fd, TAKE_BACK, take_back));
	model_expect(model_phys(model, client, 0), info_of(client->fd).phys);
}

static __u32 flags_of(const struct model_block *entry)
{
	return (model_is_movable(entry) ? 0 : BUDDY_ARENA_ENTRY_IMMOVABLE) |
	       (entry->dmabuf ? BUDDY_ARENA_ENTRY_EXPORTED : 0) |
	       (entry->pins ? BUDDY_ARENA_ENTRY_PINS : 0) |
	       (entry->dma_address ? BUDDY_ARENA_ENTRY_BOUND : 0) |
	       (entry->public_name ? BUDDY_ARENA_ENTRY_PUBLISHED : 0);
}

static void check_entry(struct model *model, const struct buddy_arena_entry *seen)
{
	model_for_each(model, entry) {
		if (entry->block.offset != seen->offset)
			continue;
		model_expect(entry->block.bytes, seen->bytes);
		model_expect(entry->owner->uid, seen->uid);
		model_expect(entry->block.handle ? getpid() : 0, seen->pid);
		model_expect(entry->mobility, seen->mobility);
		model_expect(flags_of(entry), seen->flags);
		must(!memcmp(entry->name, seen->name, sizeof(seen->name)));
		return;
	}
	die("the model has no block at %llu", seen->offset);
}

static void audit(struct model *model, struct model_client *client)
{
	struct buddy_arena_info info = info_of(client->fd);
	struct buddy_arena_entry entries[MODEL_BLOCKS];
	__u64 largest = info.largest_free_bytes;
	unsigned int count, expected = 0;

	must(!strcmp(info.policy, model->strategy->policy));
	must(!largest || model_lowest_room(model, largest, 0) >= 0);
	must(model_lowest_room(model, model_round(model, largest + 1), 0) < 0);

	must(!seteuid(client->uid));
	count = list_blocks(client->fd, entries, MODEL_BLOCKS);
	must(!seteuid(0));
	for (unsigned int i = 0; i < count; i++)
		check_entry(model, &entries[i]);
	model_for_each(model, entry) {
		expected += !client->uid || entry->owner->uid == client->uid;
		check_contents(entry);
	}
	model_expect(expected, count);
	model_audit_names(model, client);
}

static struct model_block *random_block(struct model *model)
{
	struct model_block *chosen = NULL;
	__u32 seen = 0;

	model_for_each(model, entry)
		if (!model_below(model, ++seen))
			chosen = entry;
	return chosen;
}

static const struct action {
	__u32 weight;
	void (*by_client)(struct model *model, struct model_client *client);
	void (*on_block)(struct model *model, struct model_block *entry);
} actions[] = {
	{ 32, model_try_alloc, NULL },
	{ 4, model_try_batch, NULL },
	{ 2, model_try_heap, NULL },
	{ 2, model_try_contract, NULL },
	{ 6, model_try_bad_handle, NULL },
	{ 6, model_try_bad_field, NULL },
	{ 2, try_reopen, NULL },
	{ 1, try_configure, NULL },
	{ 1, try_take_back, NULL },
	{ 4, model_try_open, NULL },
	{ 2, model_try_remove, NULL },
	{ 2, NULL, model_try_publish },
	{ 3, NULL, model_try_bind },
	{ 20, NULL, try_free },
	{ 8, NULL, try_map },
	{ 8, NULL, try_pins },
	{ 3, NULL, try_name },
	{ 3, NULL, try_export },
	{ 3, NULL, try_sync_and_reply },
};

static void take_step(struct model *model, struct model_client *client)
{
	struct model_block *entry = random_block(model);
	const struct action *action = actions;
	__u32 total = 0;

	for (size_t i = 0; i < ARRAY_SIZE(actions); i++)
		total += actions[i].weight;
	for (__u32 lot = model_below(model, total); lot >= action->weight; action++)
		lot -= action->weight;

	if (action->by_client)
		action->by_client(model, client);
	else if (entry && entry->block.handle)
		action->on_block(model, entry);
	else if (entry && entry->visitor)
		model_end_visit(model, entry);
	else if (entry)
		drop_dmabuf(entry);

	/* A wipe may have been left to the worker. */
	if (!eventually(info_of(client->fd).free_bytes == model_free_bytes(model)))
		model_expect(model_free_bytes(model), info_of(client->fd).free_bytes);
}

static void run(struct model *model, __u64 steps)
{
	for (int i = 0; i < MODEL_CLIENTS; i++) {
		model->clients[i].uid = i ? NOBODY : 0;
		open_client(&model->clients[i]);
	}
	try_configure(model, &model->clients[0]);

	for (__u64 step = 1; step <= steps; step++) {
		struct model_client *client = &model->clients[model_below(model, MODEL_CLIENTS)];

		take_step(model, client);
		if (!(step % STEPS_PER_AUDIT))
			audit(model, client);
	}

	model_remove_all(model, &model->clients[0]);
	for (int i = 0; i < MODEL_CLIENTS; i++)
		close_client(model, &model->clients[i]);
	model_for_each(model, entry)
		drop_dmabuf(entry);
}

ARENA_FIXTURE(sequences, pages(MODEL_PAGES), "limit_move_bytes=0");

TEST_F_TIMEOUT(sequences, agree_with_the_model, 3600)
{
	struct model model = { .base_phys = info_of(self->fd).phys,
			       .random_state = setting("MODEL_SEED", 1) };

	TH_LOG("seed %llu, %zu-bit program", model.random_state, 8 * sizeof(long));
	close(self->fd);
	sysfs_set("limit_bytes", pages(MODEL_LIMIT_PAGES));
	sysfs_set("limit_handles", MODEL_LIMIT_HANDLES);

	for (size_t i = 0; i < ARRAY_SIZE(strategies); i++) {
		model.strategy = &strategies[i];
		run(&model, setting("MODEL_STEPS", 600));
		ASSERT_TRUE(arenas_are_whole());
		TH_LOG("%s, %s: %llu requests and %llu moves so far", model.strategy->policy,
		       model.strategy->defrag, counted("requests"), counted("moved_blocks"));
	}
	EXPECT_GT(model.opened, 0);
	EXPECT_GT(counted("moved_blocks"), 0);
	EXPECT_GT(counted("move_refusals"), 0);
	EXPECT_GT(counted("refused_quota"), 0);
}

TEST_HARNESS_MAIN
