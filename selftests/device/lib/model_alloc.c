// SPDX-License-Identifier: MIT
/* The model test's requests, and the moves that they cause. */
#include <errno.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

#include "model.h"

static struct buddy_arena_alloc random_request(struct model *model)
{
	struct buddy_arena_alloc request = {};

	request.size = 1 + model_below(model, pages(1U << model_below(model, 5)));
	request.mobility = model_below(model, 8) ? 1 + model_below(model, 2) : BUDDY_ARENA_PINNED;
	if (!model_below(model, 60))
		request.size = pages(MODEL_PAGES + 1);
	/* A bounded search may pass over an aligned place in a tight chunk, so only buddies do. */
	if (model->strategy->rounds && !model_below(model, 6))
		request.align_bytes = model_round(model, request.size) >> model_below(model, 3);
	return request;
}

static struct model_block *find(struct model *model, __u64 handle)
{
	model_for_each(model, entry)
		if (entry->block.handle == handle)
			return entry;
	die("an event came for %#llx, which is no block", handle);
}

static void answer(struct model *model, struct model_block *entry)
{
	bool accept = model_below(model, 4);
	int error = reply(entry->owner->fd, entry->block.handle, accept);

	model_expect(BUDDY_ARENA_ASK, entry->mobility);
	/* Another owner's refusal may have ended the plan. */
	must(!error || error == -ECANCELED);
	entry->agreed = accept && !error;
	entry->balked |= !accept;
}

static void follow(struct model *model, struct model_client *client,
		   const struct buddy_arena_event *event)
{
	struct model_block *entry = find(model, event->handle);

	must(entry->owner == client && model_is_movable(entry));
	model_expect(entry->block.bytes, event->bytes);
	model_expect(model_phys(model, client, event->to_offset), event->to_phys);
	if (event->kind == BUDDY_ARENA_EVENT_MOVE_REQUESTED) {
		answer(model, entry);
		return;
	}
	if (event->kind == BUDDY_ARENA_EVENT_MOVED) {
		must(entry->mobility == BUDDY_ARENA_AUTO || entry->agreed);
		model_expect(entry->block.offset, event->from_offset);
		model_expect(0, event->to_offset % (entry->align_bytes ?: 1));
		entry->block.offset = event->to_offset;
	}
	entry->agreed = false;
}

/* Reads every client's events. Returns whether an ALLOCATED came, which is put in @outcome. */
static bool follow_events(struct model *model, struct buddy_arena_event *outcome)
{
	struct buddy_arena_event event;
	bool ended = false;

	for (struct model_client *c = model->clients; c < model->clients + MODEL_CLIENTS; c++) {
		while (read(c->fd, &event, sizeof(event)) == sizeof(event)) {
			if (event.kind != BUDDY_ARENA_EVENT_ALLOCATED) {
				follow(model, c, &event);
				continue;
			}
			must(outcome && !ended);
			*outcome = event;
			ended = true;
		}
		must(errno == EAGAIN);
	}
	return ended;
}

static int await(struct model *model, struct model_client *client,
		 struct buddy_arena_alloc *request)
{
	struct buddy_arena_event event;
	eventfd_t rings;

	must(eventually(follow_events(model, &event)));
	must(readable(client->bell, PATIENCE_MS) && !eventfd_read(client->bell, &rings));
	model_expect(request->handle, event.handle);
	if (event.result)
		model_expect(-ESTALE, free_block(client->fd, request->handle));
	request->bytes = event.bytes;
	request->offset = event.to_offset;
	request->phys = event.to_phys;
	return event.result;
}

static bool someone_must_be_asked(struct model *model)
{
	model_for_each(model, entry)
		if (entry->mobility == BUDDY_ARENA_ASK && model_is_movable(entry))
			return true;
	return false;
}

static bool all_would_move(struct model *model)
{
	model_for_each(model, entry)
		if (!model_is_movable(entry) || entry->balked)
			return false;
	return true;
}

static void check_place(struct model *model, const struct buddy_arena_alloc *request)
{
	if (model->strategy->lowest)
		model_expect(model_lowest_room(model, request->bytes, request->align_bytes),
			     request->offset);
}

/* For a request that only a defragmenter can serve. */
static int alloc_with_moves(struct model *model, struct model_client *client,
			    struct buddy_arena_alloc *request)
{
	int error;

	model_for_each(model, entry)
		entry->balked = false;
	/* This one thread is all the owners too. */
	if (someone_must_be_asked(model))
		request->flags |= BUDDY_ARENA_ALLOC_ASYNC;
	error = call(client->fd, BUDDY_ARENA_IOC_ALLOC, request);
	if (request->flags & BUDDY_ARENA_ALLOC_ASYNC) {
		model_expect(0, error);
		model_expect(0, request->bytes);
		error = await(model, client, request);
	}
	follow_events(model, NULL);
	must(!error || (error == -EBUSY && !all_would_move(model)));
	return error;
}

void model_try_alloc(struct model *model, struct model_client *client)
{
	static const __u32 flags[] = { 0, 0, BUDDY_ARENA_ALLOC_NOWAIT, BUDDY_ARENA_ALLOC_ASYNC };
	struct buddy_arena_alloc request = random_request(model);
	int expected = model_predict(model, client->uid, &request), error;

	request.flags = flags[model_below(model, 4)];
	/* No block here is as large as a huge page, so this must change nothing. */
	if (!model_below(model, 4))
		request.flags |= BUDDY_ARENA_ALLOC_HUGE;
	if (expected == -EAGAIN && !(request.flags & BUDDY_ARENA_ALLOC_NOWAIT)) {
		error = alloc_with_moves(model, client, &request);
	} else {
		error = call(client->fd, BUDDY_ARENA_IOC_ALLOC, &request);
		model_expect(expected, error);
		if (!error)
			check_place(model, &request);
	}
	if (!error)
		model_add(model, client, &request);
}

/* A copy of the model serves the members in turn, to tell how the whole must end. */
static int predict_batch(struct model copy, struct model_client *client,
			 const struct buddy_arena_alloc *requests, __u32 count)
{
	for (__u32 i = 0; i < count; i++) {
		struct buddy_arena_alloc served = requests[i];
		int error = model_predict(&copy, client->uid, &served);

		if (error)
			return error;
		served.handle = ~0ULL;
		served.bytes = model_round(&copy, served.size);
		served.offset = model_lowest_room(&copy, served.bytes, served.align_bytes);
		served.phys = model_phys(&copy, client, served.offset);
		model_add(&copy, client, &served);
	}
	return 0;
}

void model_try_batch(struct model *model, struct model_client *client)
{
	__u32 count = model->strategy->lowest ? 1 + model_below(model, 4) : 1;
	struct buddy_arena_alloc requests[4];
	int error;

	for (__u32 i = 0; i < count; i++) {
		requests[i] = random_request(model);
		requests[i].flags = BUDDY_ARENA_ALLOC_NOWAIT;
	}
	error = predict_batch(*model, client, requests, count);
	model_expect(error, alloc_batch(client->fd, requests, count));
	for (__u32 i = 0; i < count && !error; i++) {
		check_place(model, &requests[i]);
		model_add(model, client, &requests[i]);
	}
}

void model_try_heap(struct model *model, struct model_client *client)
{
	struct buddy_arena_alloc request = { .size = random_request(model).size };
	__u64 bytes = pages((request.size - 1) / pages(1) + 1);
	int expected = model_predict(model, client->uid, &request), dmabuf;
	char *data;

	if (expected == -EAGAIN && someone_must_be_asked(model))
		return;
	dmabuf = heap_alloc(client->fd, request.size);
	follow_events(model, NULL);
	if (expected != -EAGAIN)
		model_expect(expected ? -ENOMEM : 0, dmabuf < 0 ? dmabuf : 0);
	if (dmabuf < 0)
		return;

	model_expect(bytes, lseek(dmabuf, 0, SEEK_END));
	model_expect(model_free_bytes(model) - model_round(model, bytes),
		     info_of(client->fd).free_bytes);
	data = map_shared(dmabuf, 0, bytes, PROT_READ | PROT_WRITE);
	must(is_zero(data, bytes));
	fill(data, bytes, 0);
	must(!munmap(data, bytes) && !close(dmabuf));
}

static void use_contract(struct model *model, int fd, __u32 live_pages, __u32 order,
			 __u32 min_order)
{
	for (int i = 0; i < 6; i++) {
		__u32 wanted = 1U << model_below(model, order + 2);
		struct buddy_arena_alloc request = { .size = pages(wanted) };
		__u32 cost = wanted > 1U << min_order ? wanted : 1U << min_order;
		bool within = cost <= 1U << order && cost <= live_pages;

		model_expect(within ? 0 : -ERANGE, call(fd, BUDDY_ARENA_IOC_ALLOC, &request));
		if (within) {
			must(model_is_free(model, request.offset, request.bytes));
			live_pages -= cost;
		}
	}
}

/* On a client of its own, because the model cannot tell where the memory is set aside. */
void model_try_contract(struct model *model, struct model_client *client)
{
	__u32 order = model_below(model, 3), live_pages = (2 + 2 * model_below(model, 2)) << order;
	__u32 min_order = model_below(model, order + 1);
	__u64 bytes = pages(live_pages * (order - min_order + 2) / 2);
	struct buddy_arena_contract contract = { .max_live_bytes = pages(live_pages),
						 .max_block_bytes = pages(1U << order) };
	int fd = open_as(client->uid), error;

	if (min_order || model_below(model, 2)) {
		contract.flags = BUDDY_ARENA_CONTRACT_MIN_BLOCK;
		contract.min_block_bytes = pages(1U << min_order);
	}
	error = call(fd, BUDDY_ARENA_IOC_CONTRACT, &contract);
	if (model_over_limit(model, client->uid, bytes, live_pages >> min_order)) {
		model_expect(-EDQUOT, error);
	} else if (bytes > model_free_bytes(model)) {
		model_expect(-ENOSPC, error);
	} else if (error != -EBUSY || !order) {
		model_expect(0, error);
		model_expect(bytes, contract.set_aside_bytes);
		model_expect(model_free_bytes(model) - bytes, info_of(fd).free_bytes);
		model_expect(-ENOTEMPTY, call(fd, BUDDY_ARENA_IOC_CONTRACT, &contract));
		use_contract(model, fd, live_pages, order, min_order);
	}
	close(fd);
}
