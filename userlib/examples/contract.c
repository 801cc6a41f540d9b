// SPDX-License-Identifier: MIT
/* Hold a contract: its requests succeed at once, even when another client has all the rest. */
#include <buddyarena.h>
#include <err.h>
#include <inttypes.h>
#include <stdio.h>

#define MAX_LIVE_BYTES (1U << 20)
#define MAX_BLOCK_BYTES (256U << 10)
#define SLOTS (MAX_LIVE_BYTES / MAX_BLOCK_BYTES)

static void check(int result, const char *what)
{
	if (result < 0)
		errx(1, "%s: %s", what, buddyarena_strerror(result));
}

static void take_all(struct buddyarena *arena)
{
	struct buddyarena_request request = { .flags = BUDDYARENA_NOWAIT };
	struct buddyarena_block block;
	struct buddy_arena_info info;

	do {
		check(buddyarena_info(arena, &info), "info");
		request.size = info.largest_free_bytes;
	} while (request.size && !buddyarena_alloc(arena, &request, &block));
	printf("another client has left %" PRIu64 " bytes free\n", (uint64_t)info.free_bytes);
}

int main(int argc, char **argv)
{
	const char *path = argc > 1 ? argv[1] : NULL;
	struct buddyarena_block blocks[SLOTS] = { 0 }, extra;
	struct buddyarena_request request = { 0 };
	char why[BUDDYARENA_EXPLAIN_BYTES];
	struct buddyarena *arena, *other;
	uint64_t set_aside_bytes;
	unsigned int served;
	int result;

	check(buddyarena_open(path, &arena), "open");
	check(buddyarena_contract(arena, MAX_LIVE_BYTES, MAX_BLOCK_BYTES, &set_aside_bytes),
	      "contract");
	printf("%" PRIu64 " bytes are set aside\n", set_aside_bytes);

	check(buddyarena_open(path, &other), "open");
	take_all(other);

	for (served = 0; served < 100; served++) {
		struct buddyarena_block *block = &blocks[served % SLOTS];

		if (block->handle)
			check(buddyarena_free(arena, block->handle, 0), "free");
		request.size = MAX_BLOCK_BYTES >> served % 7;
		check(buddyarena_alloc(arena, &request, block), "alloc");
	}
	printf("%u requests within the contract were served\n", served);

	request.size = MAX_BLOCK_BYTES + 1;
	result = buddyarena_alloc(arena, &request, &extra);
	check(buddyarena_explain(arena, &request, result, why, sizeof(why)), "explain");
	puts(result ? why : "so was one outside it");

	buddyarena_close(other);
	buddyarena_close(arena);
	return 0;
}
