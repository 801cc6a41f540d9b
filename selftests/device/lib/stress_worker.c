// SPDX-License-Identifier: MIT
/* One client of the stress test. Together the workers want about twice the arena. */
#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "stress.h"
#include "urgency.h"

#define SLOTS 14
#define CONTRACT_BLOCK_UNITS 2
#define CONTRACT_SLOTS 4

struct slot {
	struct block block; /* its offset is what events have told us */
	__u64 pattern;
	__u32 mobility;
	bool pending;
	bool pinned;
	bool agreed; /* to a move that has not been reported yet */
	bool in_batch; /* the offset given may be ahead of its first MOVED event */
	int dmabuf; /* or 0 */
};

static struct stress_tally *tally;
static struct slot slots[SLOTS];
static __u64 unit, random_state;
static __u32 usual_mobility;
static bool has_contract;
static int client, bell;

/* A page in a pipe, which must keep its contents whatever becomes of the block. */
static struct {
	int pipe; /* or 0 */
	__u64 pattern;
} hold;

static __u32 below(__u32 limit)
{
	return random_below(&random_state, limit);
}

static bool is_refusal(int error)
{
	return !has_contract && (error == -ENOSPC || error == -EBUSY || error == -ETIMEDOUT ||
				 error == -EAGAIN || error == -E2BIG || error == -EDQUOT);
}

/* Here and below, the first page of each unit stands for the whole. */
static void check_contents(const struct slot *slot)
{
	for (__u64 at = 0; at < slot->block.bytes; at += unit)
		if (!holds(slot->block.data + at, pages(1), slot->pattern + at))
			die("block %#llx of %llu bytes, last seen at %llu, is corrupt",
			    slot->block.handle, slot->block.bytes, slot->block.offset);
	tally->checksums++;
}

static void write_contents(struct slot *slot)
{
	slot->pattern = (__u64)getpid() << 32 | below(~0U);
	for (__u64 at = 0; at < slot->block.bytes; at += unit)
		fill(slot->block.data + at, pages(1), slot->pattern + at);
}

static void start_using(struct slot *slot)
{
	if (slot->dmabuf)
		slot->block.data =
			map_shared(slot->dmabuf, 0, slot->block.bytes, PROT_READ | PROT_WRITE);
	else
		map_block(client, &slot->block);
	for (__u64 at = 0; at < slot->block.bytes; at += unit)
		if (!is_zero(slot->block.data + at, pages(1)))
			die("new block %#llx at %llu is not zero", slot->block.handle,
			    slot->block.offset);
	write_contents(slot);
}

static void answer(struct slot *slot)
{
	__u32 choice = below(200);
	int error;

	must(slot->mobility == BUDDY_ARENA_ASK);
	if (!choice)
		return;
	error = reply(client, slot->block.handle, choice > 20);
	must(!error || error == -ECANCELED);
	slot->agreed = !error && choice > 20;
}

static void note_move(struct slot *slot, const struct buddy_arena_event *event)
{
	must(slot->mobility == BUDDY_ARENA_AUTO || slot->agreed);
	must(!slot->pinned && event->bytes == slot->block.bytes);
	must(event->from_offset == slot->block.offset || slot->in_batch);
	slot->block.offset = event->to_offset;
	slot->agreed = false;
	slot->in_batch = false;
	check_contents(slot);
}

static void note_outcome(struct slot *slot, const struct buddy_arena_event *event)
{
	must(slot->pending && (!event->result || is_refusal(event->result)));
	if (event->result) {
		*slot = (struct slot){};
		return;
	}
	slot->pending = false;
	slot->block.bytes = event->bytes;
	slot->block.offset = event->to_offset;
	start_using(slot);
}

static struct slot *slot_of(__u64 handle)
{
	for (struct slot *slot = slots; slot < slots + SLOTS; slot++)
		if (slot->block.handle == handle)
			return slot;
	die("an event came for %#llx, which is not ours", handle);
}

static void handle_events(void)
{
	struct buddy_arena_event event;

	while (read(client, &event, sizeof(event)) == sizeof(event)) {
		struct slot *slot = slot_of(event.handle);

		if (event.kind == BUDDY_ARENA_EVENT_MOVE_REQUESTED)
			answer(slot);
		else if (event.kind == BUDDY_ARENA_EVENT_MOVE_DROPPED)
			slot->agreed = false;
		else if (event.kind == BUDDY_ARENA_EVENT_MOVED)
			note_move(slot, &event);
		else
			note_outcome(slot, &event);
	}
	must(errno == EAGAIN);
}

static struct buddy_arena_alloc random_request(void)
{
	__u32 most_units = has_contract ? CONTRACT_BLOCK_UNITS : 1U << below(4);
	struct buddy_arena_alloc request = {
		.size = 1 + below(most_units * unit),
		.align_bytes = below(16) ? 0 : 2 * unit,
		.max_move_bytes = below(16) ? 0 : 2 * unit,
		.flags = map_flags ? BUDDY_ARENA_ALLOC_HUGE : 0,
		.mobility = below(8) ? usual_mobility : below(3),
	};

	if (has_contract)
		request.mobility = BUDDY_ARENA_PINNED;
	return request;
}

static void adopt(struct slot *slot, const struct buddy_arena_alloc *request)
{
	slot->block = (struct block){ request->handle, request->bytes, request->offset, 0, NULL };
	slot->mobility = request->mobility;
	slot->pending = !request->bytes;
	if (!slot->pending)
		start_using(slot);
}

/* A worker that blocks answers nobody, so mostly those with few "ask" blocks do. */
static bool may_block(void)
{
	return !below(usual_mobility == BUDDY_ARENA_ASK ? 50 : 3);
}

static void allocate_one(struct slot *slot)
{
	struct buddy_arena_alloc request = random_request();
	int error;

	if (!may_block())
		request.flags |= below(4) ? BUDDY_ARENA_ALLOC_ASYNC : BUDDY_ARENA_ALLOC_NOWAIT;
	error = call(client, BUDDY_ARENA_IOC_ALLOC, &request);
	if (error && !is_refusal(error))
		die("a request for %llu bytes failed with %d", request.size, error);
	if (!error)
		adopt(slot, &request);
}

static void allocate_two(struct slot *pair)
{
	struct buddy_arena_alloc requests[] = { random_request(), random_request() };
	int error = alloc_batch(client, requests, 2);

	must(!error || is_refusal(error));
	for (int i = 0; i < 2 && !error; i++) {
		adopt(&pair[i], &requests[i]);
		pair[i].in_batch = true;
	}
}

static void allocate_from_heap(struct slot *slot)
{
	__u64 bytes = (1 + below(4)) * unit;
	int dmabuf = heap_alloc(client, bytes);

	must(dmabuf > 0 || dmabuf == -ENOMEM);
	if (dmabuf < 0)
		return;
	slot->dmabuf = dmabuf;
	slot->block.bytes = bytes;
	start_using(slot);
}

static bool is_unused(const struct slot *slot)
{
	return !slot->block.handle && !slot->dmabuf;
}

static void allocate(struct slot *slot)
{
	if (has_contract || below(4) || !may_block())
		allocate_one(slot);
	else if (slot + 1 < slots + SLOTS && is_unused(slot + 1))
		allocate_two(slot);
	else
		allocate_from_heap(slot);
}

static void free_handle(struct slot *slot)
{
	must(!CALL(client, FREE, free, .handle = slot->block.handle,
		   .flags = below(2) ? BUDDY_ARENA_FREE_DEFER : 0));
	slot->block.handle = 0;
}

static void release(struct slot *slot)
{
	if (slot->block.data)
		check_contents(slot);
	if (slot->block.handle)
		free_handle(slot);
	if (slot->block.data)
		must(!munmap(slot->block.data, slot->block.bytes));
	if (slot->dmabuf)
		must(!close(slot->dmabuf));
	*slot = (struct slot){};
}

/* Once a pin has returned, the events that wait must lead to the place that it gave. */
static void toggle_pin(struct slot *slot)
{
	struct buddy_arena_block now = { .handle = slot->block.handle };

	must(!call(client, slot->pinned ? BUDDY_ARENA_IOC_UNPIN : BUDDY_ARENA_IOC_PIN, &now));
	if (!slot->pinned)
		handle_events();
	slot->pinned = !slot->pinned;
	must(now.pins == slot->pinned && now.offset == slot->block.offset);
}

/* From here on the block is reached through a dma-buf, which may outlive the handle. */
static void switch_to_dmabuf(struct slot *slot)
{
	slot->dmabuf = export_block(client, slot->block.handle, O_RDWR);
	must(slot->dmabuf > 0 && !munmap(slot->block.data, slot->block.bytes));
	slot->block.data = map_shared(slot->dmabuf, 0, slot->block.bytes, PROT_READ | PROT_WRITE);
	if (below(2))
		free_handle(slot);
	check_contents(slot);
}

static void end_hold(void)
{
	__u64 page[pages(1) / sizeof(__u64)];

	must(read(hold.pipe, page, sizeof(page)) == (ssize_t)sizeof(page) && !close(hold.pipe));
	if (!holds(page, sizeof(page), hold.pattern))
		die("a page changed while a pipe held it");
	tally->checksums++;
	hold.pipe = 0;
}

static void start_hold(const struct slot *slot)
{
	hold.pipe = map_flags ? hold_block(client, &slot->block, 0, pages(1)) :
				hold_in_pipe(slot->block.data, pages(1));
	hold.pattern = slot->pattern;
}

/* The query has a fair chance of meeting a move, and so have the stores that follow it. */
static void rewrite(struct slot *slot)
{
	if (slot->block.handle)
		must(query(client, slot->block.handle).bytes == slot->block.bytes);
	check_contents(slot);
	if (!hold.pipe || hold.pattern != slot->pattern)
		write_contents(slot);
}

static void operate(struct slot *slot)
{
	__u32 choice = below(100);
	bool has_handle = slot->block.handle;

	if (hold.pipe && !below(8))
		end_hold();
	else if (is_unused(slot))
		allocate(slot);
	else if (slot->pending || choice < 25)
		release(slot);
	else if (has_handle && (slot->pinned || choice < 35))
		toggle_pin(slot);
	else if (has_handle && choice < 37 && !slot->dmabuf && !has_contract)
		switch_to_dmabuf(slot);
	else if (choice < 39 && !hold.pipe && !has_contract && (has_handle || !map_flags))
		start_hold(slot);
	else
		rewrite(slot);
}

/* Gives the mover a moment; what is still pending when its slot comes up is cancelled. */
static void wait_for_requests(void)
{
	__u64 rings;

	for (struct slot *slot = slots; slot < slots + SLOTS; slot++)
		while (slot->pending && below(16) && readable(bell, 100)) {
			must(read(bell, &rings, sizeof(rings)) == sizeof(rings));
			handle_events();
		}
}

static bool try_contract(void)
{
	int error = CALL(client, CONTRACT, contract, .max_block_bytes = CONTRACT_BLOCK_UNITS * unit,
			 .max_live_bytes = unit * CONTRACT_SLOTS * CONTRACT_BLOCK_UNITS,
			 .flags = BUDDY_ARENA_CONTRACT_MIN_BLOCK, .min_block_bytes = unit);

	must(!error || error == -ENOSPC || error == -EBUSY);
	return !error;
}

/* A real-time worker soon comes round to its next change, so it starves nobody for long. */
static void change_priority(void)
{
	static const int priorities[] = { PRIORITY_IDLE, 0, 0, 0, 0, 1, 1, 2, 3 };

	set_priority(0, priorities[below(sizeof(priorities) / sizeof(*priorities))]);
	must(!setpriority(PRIO_PROCESS, 0, (int)below(11) - 5));
}

void stress_work(struct stress_tally *shared, __u64 unit_bytes, unsigned int worker, __u64 seed)
{
	tally = shared;
	unit = unit_bytes;
	map_flags = unit > pages(1) ? BUDDY_ARENA_MAP_HUGE : 0;
	random_state = seed;
	usual_mobility = worker % 2 ? BUDDY_ARENA_AUTO : BUDDY_ARENA_ASK;
	if (worker == 1)
		usual_mobility = BUDDY_ARENA_PINNED;
	client = open_arena(0, O_RDWR | O_NONBLOCK);
	bell = watch(client);
	has_contract = !worker && try_contract();

	while (!tally->finish) {
		if (!below(8))
			change_priority();
		operate(&slots[below(has_contract ? CONTRACT_SLOTS : SLOTS)]);
		tally->operations++;
		handle_events();
		wait_for_requests();
		/* It never has to wait, and would otherwise do most of the operations. */
		if (has_contract)
			usleep(5000);
	}

	for (struct slot *slot = slots; slot < slots + SLOTS; slot++)
		release(slot);
	if (hold.pipe)
		end_hold();
}
