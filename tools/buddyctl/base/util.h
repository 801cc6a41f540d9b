/* SPDX-License-Identifier: MIT */
/* Messages, memory, sizes and progress, for every command. */
#ifndef BUDDYCTL_UTIL_H
#define BUDDYCTL_UTIL_H

#include <inttypes.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define EXIT_REFUSED 1
#define EXIT_ERROR 2

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))
#define UNUSED __attribute__((unused))
#define PRINTF(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

/* A fuzzer's inputs are short, so it gets buffers and limits that they can reach. */
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
#define CAPACITY(real, fuzzed) (fuzzed)
#else
#define CAPACITY(real, fuzzed) (real)
#endif

/* Both write one line to standard error, with control characters made harmless. */
void note(const char *format, ...) PRINTF(1);
_Noreturn void die(const char *format, ...) PRINTF(1);

/* Zeroed memory, or death. */
void *xcalloc(size_t count, size_t size);
char *xstrdup(const char *text);

/* Returns @array with room for element @index. New elements are not cleared. */
void *grow(void *array, size_t *capacity, size_t index, size_t size);

/* A file with no name, in $TMPDIR or /tmp. */
int temp_file(void);
void temp_write(int fd, const void *data, size_t bytes);
void temp_read(int fd, void *data, size_t bytes, uint64_t offset);

uint64_t now_ns(void);

/* Text that is returned by value, so that it can stand in a printf() argument as f(x).text. */
struct words {
	char text[64];
};

struct words human_bytes(uint64_t bytes); /* "62.1 MiB" */
struct words exact_bytes(uint64_t bytes); /* "65146880 bytes (62.1 MiB)" */
struct words size_argument(uint64_t bytes); /* "63620K" */

/* Append @word to a list in @text, after a comma unless it is the first. */
void list_append(char *text, size_t size, const char *word);

/* Progress shows on a terminal, or anywhere once forced. A @total of 0 is unknown. */
void progress_force(void);
void progress(const char *what, uint64_t done, uint64_t total);
void progress_clear(void);

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t add_saturating(uint64_t a, uint64_t b)
{
	return a > UINT64_MAX - b ? UINT64_MAX : a + b;
}

/* The smallest k with 2^k >= @value. */
static inline unsigned int order_of(uint64_t value)
{
	return value > 1 ? 64 - __builtin_clzll(value - 1) : 0;
}

/* A request of 1 to 2^63 bytes as a policy rounds it. The granule is a power of two. */
static inline uint64_t round_bytes(uint64_t bytes, uint64_t granule_bytes, bool power_of_two)
{
	bytes = (bytes + granule_bytes - 1) & ~(granule_bytes - 1);
	return power_of_two ? 1ULL << order_of(bytes) : bytes;
}

static inline double ratio(uint64_t part, uint64_t whole)
{
	return whole ? (double)part / (double)whole : 0;
}

#endif
