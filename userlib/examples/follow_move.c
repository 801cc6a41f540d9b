// SPDX-License-Identifier: MIT
/* Allocate a block, map it and follow a move. Wants an empty arena with the default parameters. */
#include <buddyarena.h>
#include <err.h>
#include <stdio.h>

static void check(int result)
{
	if (result < 0)
		errx(1, "%s", buddyarena_strerror(result));
}

static int on_event(struct buddyarena *arena, const struct buddyarena_event *event, void *context)
{
	(void)arena, (void)context;
	if (event->kind == BUDDYARENA_MOVE_REQUESTED) /* A driver stops its hardware here... */
		puts("asked to move");
	else /* ...and starts it again here, at event->block.phys. */
		printf("now at offset %ju\n", (uintmax_t)event->block.offset);
	return BUDDYARENA_ACCEPT;
}

int main(int argc, char **argv)
{
	struct buddyarena_request request = { .mobility = BUDDYARENA_ASK, .callback = on_event };
	struct buddyarena_block note, gap, other;
	struct buddy_arena_info info;
	struct buddyarena *arena;
	void *text;

	check(buddyarena_open(argc > 1 ? argv[1] : NULL, &arena));
	check(buddyarena_info(arena, &info));
	request.size = info.arena_bytes / 4;
	check(buddyarena_alloc(arena, &request, &note));
	check(buddyarena_map(arena, note.handle, 0, &text));
	snprintf(text, note.bytes, "written at offset %ju", (uintmax_t)note.offset);

	check(buddyarena_alloc(arena, &request, &gap));
	check(buddyarena_alloc(arena, &(struct buddyarena_request){ .size = 1 }, &other));
	check(buddyarena_free(arena, gap.handle, 0));
	request.size *= 2; /* One half has a pinned block, and the other has the note. */
	check(buddyarena_alloc(arena, &request, &other));
	printf("the same pointer still reads \"%s\"\n", (char *)text);
	buddyarena_close(arena);
}
