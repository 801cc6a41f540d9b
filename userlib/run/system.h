/* SPDX-License-Identifier: MIT */
/*
 * What the library needs of the process that it is a guest in.
 *
 * Its hooks are called from signal handlers, from children of vfork() and from inside malloc(). So
 * it allocates with mmap() alone and makes its own system calls, which pass its hooks by, leave
 * errno alone and are no cancellation points.
 */
#ifndef RUN_SYSTEM_H
#define RUN_SYSTEM_H

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <sys/types.h>

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

#ifdef SYS_fcntl64
#define SYS_FCNTL SYS_fcntl64
#else
#define SYS_FCNTL SYS_fcntl
#endif

/* The definition of @name that ours hides. It is looked up once, and kept in @cache. */
void *next_symbol(void **cache, const char *name);

/* The C library's syscall(). */
long next_syscall(long number, const long *arguments);

/* A system call with up to six arguments, each a long. It returns a negative errno. */
#define sys(number, ...) sys_call(number, (const long[6]){ __VA_ARGS__ })
long sys_call(long number, const long *arguments);

/* An address can be negative too. */
static inline bool is_error(long result)
{
	return (unsigned long)result > -4096UL;
}

/* Turns such a result into what the C library would return. */
static inline long with_errno(long result)
{
	if (!is_error(result))
		return result;
	errno = -result;
	return -1;
}

static inline int sys_ioctl(int fd, unsigned int command, void *argument)
{
	return sys(SYS_ioctl, fd, command, (long)argument);
}

/* From the start of the file. */
long sys_mmap(void *address, size_t bytes, int protection, int flags, int fd);

/* Moves a new descriptor above 2, lest a program with no standard output print into a frame. */
int above_stdio(int fd);

struct path_status {
	uint64_t filesystem, inode;
	unsigned int major, minor; /* of a character device, and else 0 */
};

/* An empty @path stands for @directory itself. */
bool path_status(int directory, const char *path, struct path_status *status);

/* The start of a file, or the last component of a link's target. Both are empty on failure. */
void read_start(const char *path, char *text, size_t size);
void read_link_name(const char *path, char *name, size_t size);

/* Calls @visit for each descriptor in a directory of /proc. False if that cannot be read. */
bool each_descriptor(const char *directory, void (*visit)(int fd, void *context), void *context);

/* Reads the decimal number at *@text, and moves past it and one separator. */
unsigned int scan_number(const char **text);

size_t page_bytes(void);

static inline size_t whole_pages(size_t bytes)
{
	return (bytes + page_bytes() - 1) & ~(page_bytes() - 1);
}

/* An array that grows. New items are zero, and growing may move the others. */
#define ARRAY(type)              \
	struct {                 \
		type *items;     \
		size_t count;    \
		size_t capacity; \
	}
#define array_reserve(array, count) \
	memory_grow((void **)&(array)->items, &(array)->capacity, count, sizeof(*(array)->items))
#define array_release(array) \
	memory_release((array)->items, (array)->capacity * sizeof(*(array)->items))
#define array_each(item, array) \
	for (__auto_type item = (array)->items; (item) < (array)->items + (array)->count; (item)++)

bool memory_grow(void **items, size_t *capacity, size_t count, size_t item_bytes);
void memory_release(void *items, size_t bytes);

#endif
