// SPDX-License-Identifier: MIT
/*
 * The functions that hide the C library's. Its headers rename them by the width of off_t and time_t
 * and under _FORTIFY_SOURCE, so each is given its symbol here by hand. A call that is not ours goes
 * on to the next definition, which may be another preloaded library's.
 */
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>

#include "run.h"

#define NEXT(name) ((typeof(&hook_##name))next_symbol(&next_##name, #name))
#define HOOK(type, name, ...)                                                                \
	static void *next_##name __attribute__((unused));                                    \
	__attribute__((visibility("default"))) type hook_##name(__VA_ARGS__) __asm__(#name); \
	type hook_##name(__VA_ARGS__)

#define LAST_ARGUMENT(type, previous)      \
	({                                 \
		va_list rest;              \
		type last;                 \
                                           \
		va_start(rest, previous);  \
		last = va_arg(rest, type); \
		va_end(rest);              \
		last;                      \
	})

#define IOCTL_HOOK(name)                                         \
	HOOK(int, name, int fd, unsigned long command, ...)      \
	{                                                        \
		void *argument = LAST_ARGUMENT(void *, command); \
		long result;                                     \
                                                                 \
		if (serve_ioctl(fd, command, argument, &result)) \
			return with_errno(result);               \
		return NEXT(name)(fd, command, argument);        \
	}

#define MMAP_HOOK(name, offset_type)                                                       \
	HOOK(void *, name, void *address, size_t bytes, int protection, int flags, int fd, \
	     offset_type offset)                                                           \
	{                                                                                  \
		long result;                                                               \
                                                                                           \
		if (serve_mmap(address, bytes, protection, flags, fd, offset, &result))    \
			return (void *)with_errno(result);                                 \
		return NEXT(name)(address, bytes, protection, flags, fd, offset);          \
	}

#define MODE(flags) \
	((flags)&O_CREAT || ((flags)&O_TMPFILE) == O_TMPFILE ? LAST_ARGUMENT(mode_t, flags) : 0)

#define OPEN_HOOKS(name, name_at)                                                      \
	HOOK(int, name, const char *path, int flags, ...)                              \
	{                                                                              \
		return NEXT(name)(heap_or_arena(AT_FDCWD, path), flags, MODE(flags));  \
	}                                                                              \
	HOOK(int, name_at, int directory, const char *path, int flags, ...)            \
	{                                                                              \
		return NEXT(name_at)(directory, heap_or_arena(directory, path), flags, \
				     MODE(flags));                                     \
	}

#define FORTIFIED_OPEN_HOOKS(name, name_at)                                             \
	HOOK(int, name, const char *path, int flags)                                    \
	{                                                                               \
		return NEXT(name)(heap_or_arena(AT_FDCWD, path), flags);                \
	}                                                                               \
	HOOK(int, name_at, int directory, const char *path, int flags)                  \
	{                                                                               \
		return NEXT(name_at)(directory, heap_or_arena(directory, path), flags); \
	}

IOCTL_HOOK(ioctl)
OPEN_HOOKS(open, openat)

#ifdef __GLIBC__
MMAP_HOOK(mmap, __off_t)
MMAP_HOOK(mmap64, int64_t)
OPEN_HOOKS(open64, openat64)
FORTIFIED_OPEN_HOOKS(__open_2, __openat_2)
FORTIFIED_OPEN_HOOKS(__open64_2, __openat64_2)
#if __TIMESIZE == 32
IOCTL_HOOK(__ioctl_time64)
#endif
#else
MMAP_HOOK(mmap, off_t)
#endif

HOOK(int, munmap, void *address, size_t bytes)
{
	before_munmap(address, bytes);
	return NEXT(munmap)(address, bytes);
}

HOOK(int, close, int fd)
{
	enum closing closing = before_close(fd);

	return closing == CLOSING_OWN ? with_errno(-EBADF) : after_close(closing, NEXT(close)(fd));
}

HOOK(int, fclose, FILE *stream)
{
	int saved = errno;
	enum closing closing = any_queue() ? before_close(fileno(stream)) : CLOSING_OTHER;

	errno = saved;
	return after_close(closing, NEXT(fclose)(stream));
}

HOOK(int, dup2, int from, int to)
{
	enum closing closing = before_replace(to);

	return closing == CLOSING_OWN ? with_errno(-EMFILE) :
					after_close(closing, NEXT(dup2)(from, to));
}

HOOK(int, dup3, int from, int to, int flags)
{
	enum closing closing = before_replace(to);

	if (closing == CLOSING_OWN)
		return with_errno(-EMFILE);
	return after_close(closing, NEXT(dup3)(from, to, flags));
}

/* The C library may lack these two, and a program that looks for them now finds them. */
HOOK(int, close_range, unsigned int first, unsigned int last, int flags)
{
	return with_errno(close_others(first, last, flags));
}

HOOK(void, closefrom, int first)
{
	if (close_others(first < 0 ? 0 : first, UINT_MAX, 0) && NEXT(closefrom))
		NEXT(closefrom)(first);
}

/* These are called in signal handlers and after fork(), where looking for a symbol is not safe. */
__attribute__((constructor)) static void look_up_early(void)
{
	(void)NEXT(ioctl);
	(void)NEXT(open);
	(void)NEXT(openat);
	(void)NEXT(mmap);
	(void)NEXT(munmap);
	(void)NEXT(close);
	(void)NEXT(dup2);
	(void)NEXT(dup3);
	sys(SYS_getpid, 0);
}
