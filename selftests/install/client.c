// SPDX-License-Identifier: MIT
/* Built against an installed library: runs the .rep trace on its input through the device. */
#include <buddyarena.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>

#define MAX_IDS 65536

static struct buddyarena *arena;
static uint64_t handles[MAX_IDS];

static void check(int error)
{
	if (error < 0)
		errx(1, "%s", buddyarena_strerror(error));
}

static uint64_t *mapped(unsigned long id)
{
	void *memory;

	check(buddyarena_map(arena, handles[id], 0, &memory));
	return memory;
}

static void allocate(unsigned long id, uint64_t bytes)
{
	struct buddyarena_request request = { .size = bytes, .mobility = BUDDYARENA_AUTO };
	struct buddyarena_block block;

	check(buddyarena_alloc(arena, &request, &block));
	handles[id] = block.handle;
	*mapped(id) = block.handle;
}

static void release(unsigned long id)
{
	if (*mapped(id) != handles[id])
		errx(1, "block %lu lost its contents", id);
	check(buddyarena_free(arena, handles[id], 0));
}

int main(void)
{
	unsigned long requests = 0;
	char line[80], *rest;

	check(buddyarena_open(NULL, &arena));
	while (fgets(line, sizeof(line), stdin)) {
		unsigned long id = strtoul(line + 1, &rest, 10) % MAX_IDS;

		if (line[0] == 'f' || line[0] == 'r')
			release(id);
		if (line[0] == 'a' || line[0] == 'r') {
			allocate(id, strtoull(rest, NULL, 10));
			requests++;
		}
	}
	printf("served %lu\n", requests);
	buddyarena_close(arena);
	return 0;
}
