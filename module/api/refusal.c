// SPDX-License-Identifier: GPL-2.0-only
/* Saying in the kernel's log why a request was refused, for callers that are told nothing themselves. */
#include "api/internal.h"

static const char *cause_of(int err, bool rounded)
{
	switch (err) {
	case -ENOSPC:
		return rounded ?
			       "too little is free; policy=tree-first-fit does not round, or use a larger size=" :
			       "too little is free; use a larger size=, which buddyctl size can work out";
	case -EBUSY:
		return "the buffers between the gaps cannot move, and buddyctl status says why; try high_below= or a larger size=";
	case -EDQUOT:
		return "the user is over limit_bytes, limit_handles or limit_move_bytes";
	case -ETIMEDOUT:
		return "no room was made within timeout_ms";
	case -ENFILE:
		return "no handle is left, or too many requests are waiting; try a larger max_blocks=";
	case -EAGAIN:
		return "there is no room without a wait, and the caller may not start I/O";
	case -ERANGE:
		return "it is outside the client's contract";
	default:
		return "the kernel is out of memory, or the lent arena could not be taken back";
	}
}

void buddy_explain_refusal(struct buddy_client *client, u64 len, int err)
{
	u64 pages = DIV_ROUND_UP_ULL(len, PAGE_SIZE), rounded = pages;
	struct buddy_arena *arena = client->arena;
	const char *who = *client->device ? client->device : current->comm;
	u32 free, largest;

	spin_lock(&arena->lock);
	if (pages <= BUDDY_MAX_PAGES)
		rounded = ba_round(buddy_policy(arena), pages);
	free = ba_free_granules(arena->core->space);
	largest = ba_largest_free(arena->core->space);
	spin_unlock(&arena->lock);

	dev_warn_ratelimited(
		arena->memory.dev,
		"%s refused %llu KiB for %*pE[%d] (%llu KiB after rounding): %llu KiB free, largest gap %llu KiB; %s%s\n",
		arena->node_name, buddy_kib(pages),
		(int)strnlen(who, who == current->comm ? TASK_COMM_LEN : sizeof(client->device)),
		who, task_tgid_nr(current), buddy_kib(rounded), buddy_kib(free), buddy_kib(largest),
		cause_of(err, rounded > pages), *client->device ? "; it is left to CMA" : "");
}
