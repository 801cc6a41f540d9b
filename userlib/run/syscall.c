// SPDX-License-Identifier: MIT
/* The same hooks for syscall(), through which libv4l2 makes all its calls. */
#include <stdarg.h>

#include "run.h"

#define MMAP2_UNIT_BYTES 4096

static long map(long number, const long *arguments, uint64_t offset)
{
	long result;

	if (serve_mmap((void *)arguments[0], arguments[1], arguments[2], arguments[3], arguments[4],
		       offset, &result))
		return with_errno(result);
	return next_syscall(number, arguments);
}

static long close_one(long number, const long *arguments, enum closing closing, int error)
{
	if (closing == CLOSING_OWN)
		return with_errno(error);
	return after_close(closing, next_syscall(number, arguments));
}

static long dispatch(long number, long *arguments)
{
	long result;

	switch (number) {
	case SYS_ioctl:
		if (serve_ioctl(arguments[0], arguments[1], (void *)arguments[2], &result))
			return with_errno(result);
		break;
#ifdef SYS_mmap2
	case SYS_mmap2:
		return map(number, arguments,
			   (uint64_t)(unsigned long)arguments[5] * MMAP2_UNIT_BYTES);
#else
	case SYS_mmap:
		return map(number, arguments, arguments[5]);
#endif
	case SYS_munmap:
		before_munmap((void *)arguments[0], arguments[1]);
		break;
	case SYS_close:
		return close_one(number, arguments, before_close(arguments[0]), -EBADF);
#ifdef SYS_dup2
	case SYS_dup2:
#endif
	case SYS_dup3:
		return close_one(number, arguments, before_replace(arguments[1]), -EMFILE);
	case SYS_close_range:
		return with_errno(close_others(arguments[0], arguments[1], arguments[2]));
#ifdef SYS_open
	case SYS_open:
		arguments[0] = (long)heap_or_arena(AT_FDCWD, (char *)arguments[0]);
		break;
#endif
	case SYS_openat:
		arguments[1] = (long)heap_or_arena(arguments[0], (char *)arguments[1]);
		break;
	default:
		break;
	}
	return next_syscall(number, arguments);
}

/* Like the C library's, it takes six arguments, however many were given. */
__attribute__((visibility("default"))) long hook_syscall(long number, ...) __asm__("syscall");
long hook_syscall(long number, ...)
{
	long arguments[6];
	va_list rest;

	va_start(rest, number);
	for (size_t i = 0; i < LENGTH(arguments); i++)
		arguments[i] = va_arg(rest, long);
	va_end(rest);
	return dispatch(number, arguments);
}
