/* SPDX-License-Identifier: GPL-2.0-only */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM buddy_arena

#if !defined(BUDDY_ARENA_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define BUDDY_ARENA_TRACE_H

#include <linux/tracepoint.h>

#include "block/block.h"

#ifndef BUDDY_ARENA_TRACE_ONCE
#define BUDDY_ARENA_TRACE_ONCE

/* The clock is read only for an event that is on. One turned on in mid-call reports no latency. */
static __always_inline u64 buddy_trace_start(bool enabled)
{
	return enabled ? ktime_get_ns() : 0;
}

#endif

/* clang-format off */
#define BUDDY_TRACE_ENTRY(more...)					\
	TP_STRUCT__entry(__field(u64, handle)				\
			 __field(u64, size)				\
			 __field(u64, offset)				\
			 __field(u64, latency_ns)			\
			 __field(u32, arena)				\
			 __field(s32, result)				\
			 __array(char, policy, BUDDY_ARENA_NAME_LEN)	\
			 more)

#define BUDDY_TRACE_ASSIGN(index, policy_name, err, start_ns)				\
	do {										\
		u64 __start = (start_ns);						\
											\
		__entry->arena = (index);						\
		__entry->result = (err);						\
		__entry->latency_ns = __start ? ktime_get_ns() - __start : 0;		\
		strscpy_pad(__entry->policy, policy_name, BUDDY_ARENA_NAME_LEN);	\
	} while (0)

#define BUDDY_TRACE_FORMAT \
	"arena=%u handle=0x%llx size=%llu offset=%llu policy=%s result=%d latency_ns=%llu"

TRACE_EVENT(buddy_arena_alloc,
	    TP_PROTO(const struct buddy_arena *arena, const struct buddy_block *block,
		     const struct buddy_want *want),
	    TP_ARGS(arena, block, want),
	    BUDDY_TRACE_ENTRY(__field(u64, bytes) __array(char, device, BUDDY_ARENA_NAME_LEN)),
	    TP_fast_assign(BUDDY_TRACE_ASSIGN(arena->index, arena->core->strategy.policy->name, 0,
					      want->trace_start_ns);
			   __entry->handle = block->handle;
			   __entry->size = want->size;
			   __entry->offset = buddy_bytes(block->range.offset);
			   __entry->bytes = buddy_bytes(block->range.granules);
			   strscpy_pad(__entry->device, want->device, BUDDY_ARENA_NAME_LEN);),
	    TP_printk(BUDDY_TRACE_FORMAT " bytes=%llu%s%s", __entry->arena, __entry->handle,
		      __entry->size, __entry->offset, __entry->policy, __entry->result,
		      __entry->latency_ns, __entry->bytes, __entry->device[0] ? " device=" : "",
		      __entry->device));

TRACE_EVENT(buddy_arena_refusal,
	    TP_PROTO(const struct buddy_arena *arena, const struct buddy_want *want, int err),
	    TP_ARGS(arena, want, err),
	    BUDDY_TRACE_ENTRY(__array(char, device, BUDDY_ARENA_NAME_LEN)),
	    TP_fast_assign(BUDDY_TRACE_ASSIGN(arena->index, arena->core->strategy.policy->name, err,
					      want->trace_start_ns);
			   __entry->handle = 0;
			   __entry->size = want->size;
			   __entry->offset = 0;
			   strscpy_pad(__entry->device, want->device, BUDDY_ARENA_NAME_LEN);),
	    TP_printk(BUDDY_TRACE_FORMAT "%s%s", __entry->arena, __entry->handle, __entry->size,
		      __entry->offset, __entry->policy, __entry->result, __entry->latency_ns,
		      __entry->device[0] ? " device=" : "", __entry->device));

/* By value, because it comes after the wipe, when the entry may be another block already. */
TRACE_EVENT(buddy_arena_free,
	    TP_PROTO(const struct buddy_arena *arena, const char *policy_name, u64 handle,
		     struct ba_range range, u64 start_ns),
	    TP_ARGS(arena, policy_name, handle, range, start_ns),
	    BUDDY_TRACE_ENTRY(),
	    TP_fast_assign(BUDDY_TRACE_ASSIGN(arena->index, policy_name, 0, start_ns);
			   __entry->handle = handle;
			   __entry->size = buddy_bytes(range.granules);
			   __entry->offset = buddy_bytes(range.offset);),
	    TP_printk(BUDDY_TRACE_FORMAT, __entry->arena, __entry->handle, __entry->size,
		      __entry->offset, __entry->policy, __entry->result, __entry->latency_ns));

DECLARE_EVENT_CLASS(buddy_arena_motion,
		    TP_PROTO(const struct buddy_arena *arena, const struct buddy_block *block,
			     u32 to, int err, u64 start_ns),
		    TP_ARGS(arena, block, to, err, start_ns),
		    BUDDY_TRACE_ENTRY(__field(u64, to)),
		    TP_fast_assign(BUDDY_TRACE_ASSIGN(arena->index,
						      arena->core->strategy.policy->name, err,
						      start_ns);
				   __entry->handle = block->handle;
				   __entry->size = buddy_bytes(block->range.granules);
				   __entry->offset = buddy_bytes(block->range.offset);
				   __entry->to = buddy_bytes(to);),
		    TP_printk(BUDDY_TRACE_FORMAT " to=%llu", __entry->arena, __entry->handle,
			      __entry->size, __entry->offset, __entry->policy, __entry->result,
			      __entry->latency_ns, __entry->to));

DEFINE_EVENT(buddy_arena_motion, buddy_arena_move_request,
	     TP_PROTO(const struct buddy_arena *arena, const struct buddy_block *block, u32 to,
		      int err, u64 start_ns),
	     TP_ARGS(arena, block, to, err, start_ns));

DEFINE_EVENT(buddy_arena_motion, buddy_arena_move,
	     TP_PROTO(const struct buddy_arena *arena, const struct buddy_block *block, u32 to,
		      int err, u64 start_ns),
	     TP_ARGS(arena, block, to, err, start_ns));
/* clang-format on */

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH block
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
