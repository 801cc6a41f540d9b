// SPDX-License-Identifier: MIT
/* Count this program's runs in a published block. The first makes it, and the third removes it. */
#include <buddyarena.h>
#include <err.h>
#include <errno.h>
#include <stdio.h>

#define NAME "runs of the example"
#define LAST_RUN 3

static void check(int result)
{
	if (result < 0)
		errx(1, "%s: %s", NAME, buddyarena_name_strerror(result));
}

static void open_or_create(struct buddyarena *arena, struct buddyarena_block *block)
{
	struct buddyarena_request request = { .size = sizeof(int) };
	int result;

	while ((result = buddyarena_open_named(arena, NAME, block, NULL)) == -ENOENT) {
		check(buddyarena_alloc(arena, &request, block));
		result = buddyarena_publish(arena, block->handle, NAME, NULL);
		if (result != -EEXIST)
			break;
		/* Another run was quicker. */
		check(buddyarena_free(arena, block->handle, 0));
	}
	check(result);
}

int main(int argc, char **argv)
{
	struct buddyarena_block block;
	struct buddyarena *arena;
	void *counter;
	int run = buddyarena_open(argc > 1 ? argv[1] : NULL, &arena);

	if (run < 0)
		errx(1, "%s", buddyarena_strerror(run));
	open_or_create(arena, &block);
	check(buddyarena_map(arena, block.handle, 0, &counter));
	run = __atomic_add_fetch((int *)counter, 1, __ATOMIC_RELAXED);
	if (run == LAST_RUN)
		check(buddyarena_remove(arena, NAME));
	printf("run %d%s\n", run, run == LAST_RUN ? ", the last" : "");
	buddyarena_close(arena);
	return 0;
}
