// SPDX-License-Identifier: GPL-2.0-only
/*
 * The order in which requests get the mover. The most urgent go first. Among those, users take turns,
 * and so do each user's requests, so that nobody gains by queueing many.
 *
 * All of this is under the queue's lock.
 */
#include "alloc/internal.h"

static struct buddy_request *to_request(const struct rb_node *node)
{
	return rb_entry(node, struct buddy_request, in_line);
}

static bool goes_before(struct rb_node *a, const struct rb_node *b)
{
	int order = buddy_request_urgency(to_request(a)) - buddy_request_urgency(to_request(b));

	return order ? order < 0 : to_request(a)->last_turn < to_request(b)->last_turn;
}

void buddy_line_join(struct buddy_request *request)
{
	struct buddy_line *line = &request->account->line;

	lockdep_assert_held(&request->arena->parts.queue->lock);
	if (!rb_first_cached(&line->requests))
		hlist_add_head(&line->link, &request->arena->parts.queue->lines);
	rb_add_cached(&request->in_line, &line->requests, goes_before);
}

void buddy_line_leave(struct buddy_request *request)
{
	struct buddy_line *line = &request->account->line;

	lockdep_assert_held(&request->arena->parts.queue->lock);
	rb_erase_cached(&request->in_line, &line->requests);
	if (!rb_first_cached(&line->requests))
		hlist_del(&line->link);
}

/* The lines are listed newest first, so on a tie the later one wins. Returns NULL if none waits. */
struct buddy_request *buddy_line_next(struct buddy_queue *queue)
{
	struct buddy_request *next = NULL, *first;
	struct buddy_line *line;
	int order;

	lockdep_assert_held(&queue->lock);
	hlist_for_each_entry(line, &queue->lines, link) {
		first = to_request(rb_first_cached(&line->requests));
		order = next ? buddy_request_urgency(first) - buddy_request_urgency(next) : -1;
		if (order < 0 || (!order && line->last_turn <= next->account->line.last_turn))
			next = first;
	}
	return next;
}
