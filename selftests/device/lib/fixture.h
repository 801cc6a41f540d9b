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

#define SKIP_WITHOUT_NODE(node)                                                    \
	do {                                                                       \
		SKIP_WITHOUT_MODULE();                                             \
		if (access("/sys/firmware/devicetree/base/" node, F_OK))           \
			SKIP(return, "the device tree lacks this test's overlay"); \
	} while (0)

/*
 * After a failed ASSERT the harness may tear down in the test's own process, whose clients are still
 * open. The next test then cleans up.
 */
#define EXPECT_WHOLE() EXPECT_TRUE(_metadata->aborted || arenas_are_whole())
#define EXPECT_UNLOADS() EXPECT_TRUE(_metadata->aborted || !module_unload())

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
		EXPECT_WHOLE();                   \
	}                                         \
	FIXTURE_DATA(name)

/* Follows FIXTURE(), whose setup then looks at variant->huge. */
#define WITH_SMALL_AND_HUGE_PAGES(name)            \
	FIXTURE_VARIANT(name)                      \
	{                                          \
		bool huge;                         \
	};                                         \
	FIXTURE_VARIANT_ADD(name, small){ false }; \
	FIXTURE_VARIANT_ADD(name, huge)            \
	{                                          \
		true                               \
	}

/* For tests that load the module themselves. */
#define UNLOADED_FIXTURE(name)          \
	FIXTURE(name){};                \
	FIXTURE_SETUP(name)             \
	{                               \
		SKIP_WITHOUT_MODULE();  \
		must(!module_unload()); \
	}                               \
	FIXTURE_TEARDOWN_PARENT(name)   \
	{                               \
		EXPECT_WHOLE();         \
		EXPECT_UNLOADS();       \
	}                               \
	FIXTURE_DATA(name)

#endif
