// SPDX-License-Identifier: MIT
/* What the C++ tests have in place of the kselftest harness, which is C. */
#ifndef CHECK_HPP
#define CHECK_HPP

#include <buddyarena.hpp>

#include <cstdlib>
#include <cstring>
#include <initializer_list>

#define CHECK(condition) check(static_cast<bool>(condition), #condition, __LINE__)

inline void check(bool holds, const char *condition, int line)
{
	if (holds)
		return;
	std::fprintf(stderr, "# line %d: not true: %s\n", line, condition);
	std::_Exit(1);
}

/* Whether @work throws an Exception whose text has @words. */
template <class Exception, class Work> bool throws(const char *words, Work work)
{
	try {
		work();
	} catch (const Exception &thrown) {
		std::fprintf(stderr, "# caught: %s\n", thrown.what());
		return std::strstr(thrown.what(), words);
	}
	return false;
}

struct test_case {
	const char *name;
	void (*run)();
};

/* Run the case that the command line names. */
inline int run_case(int argc, char **argv, std::initializer_list<test_case> cases)
{
	for (const test_case &each : cases) {
		if (argc == 2 && !std::strcmp(argv[1], each.name)) {
			each.run();
			return 0;
		}
	}
	std::fputs("# there is no such case\n", stderr);
	return 2;
}

#define CASE(name)          \
	test_case           \
	{                   \
#name, name \
	}

#endif
