// SPDX-License-Identifier: MIT
/* The cases of cpp/device.cpp: <buddyarena.hpp>, and exceptions that pass through the library. */
#include "library_fixture.h"

/* Returns the wait status. The alarm ends a case that hangs. */
static int run_case(const char *program, const char *name)
{
	pid_t child = fork();
	int status;

	must(child >= 0);
	if (!child) {
		alarm(PATIENCE_MS / 1000);
		execl(program, program, name, NULL);
		_exit(127);
	}
	must(waitpid(child, &status, 0) == child);
	return status;
}

#define CPP_TEST(test, program, name)                                            \
	TEST_F(library, test)                                                    \
	{                                                                        \
		if (access(program, X_OK))                                       \
			SKIP(return, "there is no C++ compiler for this guest"); \
		EXPECT_EQ(0, run_case(program, name));                           \
	}
#define CASE(name) CPP_TEST(name, "./cpp-static", #name)

CASE(owners)
CASE(other_calls)
CASE(movers)
CPP_TEST(the_program_in_the_manual_runs, "./cpp-manual", NULL)

/* On 32-bit ARM, an exception cannot pass through the library. */
#ifndef __ARM_EABI__
CASE(exception_leaves_dispatch)
CASE(exception_at_the_request)
CASE(exception_after_the_move)

/* It finds the unwinder in another way. */
CPP_TEST(exception_leaves_the_shared_library, "./cpp-shared", "exception_at_the_request")
#endif

TEST_HARNESS_MAIN
