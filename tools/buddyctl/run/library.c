// SPDX-License-Identifier: MIT
/* Choosing among the builds of the preloaded library, and naming it to the dynamic linker. */
#include <glob.h>
#include <limits.h>
#include <run/environment.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "run.h"

#define SEARCH_PATH "BUDDY_ARENA_RUN_PATH"

static void add_matches(glob_t *found, const char *directory, size_t length, const char *pattern)
{
	char text[2 * PATH_MAX + 64], *end = text;

	for (size_t i = 0; i < length && i < PATH_MAX; i++) {
		if (strchr("*?[\\", directory[i]))
			*end++ = '\\';
		*end++ = directory[i];
	}
	snprintf(end, text + sizeof(text) - end, "%s/" RUN_LIBRARY, pattern);
	glob(text, found->gl_pathc ? GLOB_APPEND : 0, NULL, found);
}

static void add_prefix(glob_t *found, const char *prefix, size_t length)
{
	add_matches(found, prefix, length, "/lib*/buddy-arena");
	add_matches(found, prefix, length, "/lib/*-linux-*/buddy-arena");
}

/* Every build, the preferred first. Paths are relative to this program, so that a tree can move. */
static void find_all(glob_t *found)
{
	const char *directories = getenv(SEARCH_PATH) ?: "";
	char self[PATH_MAX], *slash;

	while (*directories) {
		size_t length = strcspn(directories, ":");

		if (length)
			add_matches(found, directories, length, "");
		directories += length + !!directories[length];
	}
	if (realpath("/proc/self/exe", self)) {
		*strrchr(self, '/') = '\0';
		add_matches(found, self, strlen(self), "/buddy-arena");
		slash = strrchr(self, '/');
		add_prefix(found, self, slash ? slash - self : 0);
	}
	add_prefix(found, "/usr", strlen("/usr"));
}

/* A library names no dynamic linker, but one that was built for glibc names glibc's versions. */
static bool is_for_glibc(const char *path)
{
	static char start[16384];
	FILE *file = fopen(path, "re");
	size_t bytes = file ? fread(start, 1, sizeof(start), file) : 0;

	if (file)
		fclose(file);
	return memmem(start, bytes, "GLIBC_", strlen("GLIBC_"));
}

/* With 32 bits, the two C libraries disagree on the arguments of mmap(). */
static char *choose(const glob_t *found, const struct abi *wanted, bool same_size)
{
	const char *best = NULL;

	for (size_t i = 0; i < found->gl_pathc; i++) {
		const char *path = found->gl_pathv[i];
		struct abi abi;

		if (!abi_read(path, &abi) || (abi.bits == wanted->bits) != same_size ||
		    (same_size && abi.machine != wanted->machine))
			continue;
		if (is_for_glibc(path) != wanted->musl)
			return realpath(path, NULL);
		if (!best && wanted->musl && abi.bits == 64)
			best = path;
	}
	return best ? realpath(best, NULL) : NULL;
}

/* What the user has put there comes first, as a sanitizer's library must. */
static void append_to(const char *variable, const char *text)
{
	const char *old = getenv(variable) ?: "";
	char *value;

	if (asprintf(&value, "%s%s%s", old, *old ? ":" : "", text) < 0 ||
	    setenv(variable, value, 1))
		die("out of memory");
	free(value);
}

static void append_directory(char *library)
{
	*strrchr(library, '/') = '\0';
	append_to("LD_LIBRARY_PATH", library);
}

void library_preload(const char *program, const struct abi *abi)
{
	glob_t found = { 0 };
	char *library, *other;

	find_all(&found);
	library = choose(&found, abi, true);
	other = abi->musl ? NULL : choose(&found, abi, false);
	globfree(&found);
	if (!library)
		die("%s is a %u-bit program for %s, and there is no " RUN_LIBRARY
		    " for that; install the package libbuddyarena-run of its architecture, or run make run-library with its compiler and name the library's directory in " SEARCH_PATH,
		    program, abi->bits, abi->musl ? "musl" : "glibc");
	if (strpbrk(library, ":;$"))
		die("the dynamic linker cannot load %s, whose path has one of : ; $", library);

	/*
	 * A full path survives a script that sets LD_LIBRARY_PATH. But only a search lets children of
	 * the other word size find their own build, and LD_PRELOAD cannot hold a space.
	 */
	if (!other && !strchr(library, ' ')) {
		append_to("LD_PRELOAD", library);
	} else {
		append_to("LD_PRELOAD", RUN_LIBRARY);
		append_directory(library);
		if (other && !strpbrk(other, ":;$"))
			append_directory(other);
	}
	free(library);
	free(other);
}
