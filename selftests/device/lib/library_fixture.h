/* SPDX-License-Identifier: MIT */
/* What the library's tests share: a client of an arena of four units, and shorthands. */
#ifndef LIBRARY_FIXTURE_H
#define LIBRARY_FIXTURE_H

#include <buddyarena.h>
#include <pthread.h>

#include "fixture.h"

#define UNIT MIB
#define ARENA_BYTES (4 * UNIT)
#define REQUEST(...) (&(struct buddyarena_request){ __VA_ARGS__ })
#define TAKE(arena, ...) take(arena, REQUEST(__VA_ARGS__))
#define TRY(arena, ...) \
	buddyarena_alloc(arena, REQUEST(__VA_ARGS__), &(struct buddyarena_block){ 0 })

static inline struct buddyarena *open_client(void)
{
	struct buddyarena *arena;

	must(!buddyarena_open(NULL, &arena));
	return arena;
}

static inline struct buddyarena_block take(struct buddyarena *arena,
					   const struct buddyarena_request *request)
{
	struct buddyarena_block block;

	must(!buddyarena_alloc(arena, request, &block));
	return block;
}

static inline void *mapped(struct buddyarena *arena, uint64_t handle, unsigned int flags)
{
	void *memory;

	must(!buddyarena_map(arena, handle, flags, &memory));
	return memory;
}

FIXTURE(library)
{
	struct buddyarena *arena;
};

FIXTURE_SETUP(library)
{
	SKIP_WITHOUT_MODULE();
	arena_provide(ARENA_BYTES, "");
	self->arena = open_client();
}

FIXTURE_TEARDOWN_PARENT(library)
{
	EXPECT_WHOLE();
}

#endif
