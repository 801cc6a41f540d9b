// SPDX-License-Identifier: MIT
/* Allocate a block, map it and follow a move. Wants an empty arena whose size is a power of two. */
#include <buddyarena.h>
#include <err.h>
#include <inttypes.h>
#include <stdio.h>

static void check(int err, const char *what)
{
	if (err < 0)
		errx(1, "%s: %s", what, buddyarena_strerror(err));
}

static int on_event(struct buddyarena *arena, const struct buddyarena_event *event, void *name)
{
	(void)arena;
	if (event->kind == BUDDYARENA_MOVE_REQUESTED) /* A driver stops its hardware here... */
		printf("%s: asked to move\n", (char *)name);
	else /* ...and starts it again here, at event->block.phys. */
		printf("%s: now at offset %" PRIu64 "\n", (char *)name, event->block.offset);
	return BUDDYARENA_ACCEPT;
}

int main(int argc, char **argv)
{
	struct buddyarena_request small = {
		.size = 100, .mobility = BUDDYARENA_ASK, .callback = on_event, .context = "note"
	};
	struct buddyarena_block pinned, gap, note, half;
	struct buddy_arena_info info;
	struct buddyarena *arena;
	void *text;

	check(buddyarena_open(argc > 1 ? argv[1] : NULL, &arena), "open");
	check(buddyarena_info(arena, &info), "info");

	/* Leave a pinned block in one half of the arena, and the note in the other. */
	struct buddyarena_request large = { .size = info.arena_bytes / 2 };
	check(buddyarena_alloc(arena, &large, &gap), "gap");
	check(buddyarena_alloc(arena, &small, &note), "note");
	check(buddyarena_free(arena, gap.handle, 0), "free");
	check(buddyarena_alloc(arena, &(struct buddyarena_request){ .size = 1 }, &pinned),
	      "pinned");

	check(buddyarena_map(arena, note.handle, 0, &text), "map");
	snprintf(text, small.size, "written at offset %" PRIu64, note.offset);
	check(buddyarena_alloc(arena, &large, &half), "half"); /* The note is in its way. */
	printf("the same pointer still reads \"%s\"\n", (char *)text);
	buddyarena_close(arena);
	return 0;
}
