/* SPDX-License-Identifier: MIT */
/* What a test program includes: the harness, the helpers, and a fixture with an arena. */
#ifndef FIXTURE_H
#define FIXTURE_H

#include <fcntl.h>
#include <signal.h>

#include "kselftest_harness.h"

#include "load.h"
#include "scene.h"

/* The last resort against a hang. A test that merely waits in vain ends after PATIENCE_MS. */
#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT 1200

#define SKIP_WITHOUT_MODULE()                                                           \
	do {                                                                            \
		if (!module_path())                                                     \
			SKIP(return, "BUDDY_ARENA_KO is not set; run this in a guest"); \
	} while (0)

/*
 * Each test gets self->fd, a client of an empty arena, opened by root. The teardown runs after the
 * test's process has ended, so a test need free nothing: its death must.
 */
#define ARENA_FIXTURE(name, bytes, params)        \
	FIXTURE(name)                             \
	{                                         \
		int fd;                           \
	};                                        \
	FIXTURE_SETUP(name)                       \
	{                                         \
		SKIP_WITHOUT_MODULE();            \
		arena_provide(bytes, params);     \
		self->fd = open_arena(0, O_RDWR); \
	}                                         \
	FIXTURE_TEARDOWN_PARENT(name)             \
	{                                         \
		EXPECT_TRUE(arenas_are_whole());  \
	}                                         \
	FIXTURE_DATA(name)

/* For tests that load the module themselves. */
#define UNLOADED_FIXTURE(name)                   \
	FIXTURE(name){};                         \
	FIXTURE_SETUP(name)                      \
	{                                        \
		SKIP_WITHOUT_MODULE();           \
		must(!module_unload());          \
	}                                        \
	FIXTURE_TEARDOWN_PARENT(name)            \
	{                                        \
		EXPECT_TRUE(arenas_are_whole()); \
		EXPECT_EQ(0, module_unload());   \
	}                                        \
	FIXTURE_DATA(name)

#endif
