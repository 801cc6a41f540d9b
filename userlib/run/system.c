// SPDX-License-Identifier: MIT
#include "system.h"

#include <dlfcn.h>
#include <limits.h>
#include <linux/stat.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* From linux/fcntl.h, which clashes with the C library's. A network file system need not ask. */
#define DONT_SYNC 0x4000

void *next_symbol(void **cache, const char *name)
{
	void *symbol = __atomic_load_n(cache, __ATOMIC_RELAXED);

	if (!symbol) {
		int saved = errno;

		symbol = dlsym(RTLD_NEXT, name);
		__atomic_store_n(cache, symbol, __ATOMIC_RELAXED);
		errno = saved;
	}
	return symbol;
}

long next_syscall(long number, const long *arguments)
{
	static void *cache;
	long (*next)(long, ...) = next_symbol(&cache, "syscall");

	return next(number, arguments[0], arguments[1], arguments[2], arguments[3], arguments[4],
		    arguments[5]);
}

long sys_call(long number, const long *arguments)
{
	int saved = errno;
	long result = next_syscall(number, arguments);

	if (result == -1)
		result = -errno;
	errno = saved;
	return result;
}

long sys_mmap(void *address, size_t bytes, int protection, int flags, int fd)
{
#ifdef SYS_mmap2
	return sys(SYS_mmap2, (long)address, bytes, protection, flags, fd);
#else
	return sys(SYS_mmap, (long)address, bytes, protection, flags, fd);
#endif
}

int above_stdio(int fd)
{
	int moved;

	if (fd < 0 || fd > 2)
		return fd;
	moved = sys(SYS_FCNTL, fd, F_DUPFD_CLOEXEC, 3);
	sys(SYS_close, fd);
	return moved;
}

bool path_status(int directory, const char *path, struct path_status *status)
{
	struct statx found = { 0 };
	bool is_device;

	if (sys(SYS_statx, directory, (long)path, AT_EMPTY_PATH | DONT_SYNC, STATX_TYPE | STATX_INO,
		(long)&found))
		return false;
	is_device = (found.stx_mode & S_IFMT) == S_IFCHR;
	*status = (struct path_status){
		.filesystem = (uint64_t)found.stx_dev_major << 32 | found.stx_dev_minor,
		.inode = found.stx_ino,
		.major = is_device ? found.stx_rdev_major : 0,
		.minor = is_device ? found.stx_rdev_minor : 0,
	};
	return true;
}

void read_start(const char *path, char *text, size_t size)
{
	int fd = sys(SYS_openat, AT_FDCWD, (long)path, O_RDONLY | O_CLOEXEC);

	memset(text, 0, size);
	if (fd < 0)
		return;
	sys(SYS_read, fd, (long)text, size - 1);
	sys(SYS_close, fd);
}

void read_link_name(const char *path, char *name, size_t size)
{
	char target[512] = "";
	const char *last;

	sys(SYS_readlinkat, AT_FDCWD, (long)path, (long)target, sizeof(target) - 1);
	last = strrchr(target, '/');
	last = last ? last + 1 : target;
	memset(name, 0, size);
	memcpy(name, last, strnlen(last, size - 1));
}

bool each_descriptor(const char *directory, void (*visit)(int fd, void *context), void *context)
{
	struct entry {
		uint64_t inode, next;
		uint16_t bytes;
		uint8_t type;
		char name[];
	};
	int listing = sys(SYS_openat, AT_FDCWD, (long)directory, O_RDONLY | O_CLOEXEC);
	_Alignas(uint64_t) char entries[1024] = "";
	long bytes;

	if (listing < 0)
		return false;
	while ((bytes = sys(SYS_getdents64, listing, (long)entries, sizeof(entries))) > 0) {
		for (long at = 0; at < bytes;) {
			const struct entry *entry = (void *)(entries + at);
			const char *name = entry->name;

			if (*name != '.')
				visit(scan_number(&name), context);
			at += entry->bytes;
		}
	}
	sys(SYS_close, listing);
	return !bytes;
}

/* New versions of glibc give strtoul() a name that musl lacks. */
unsigned int scan_number(const char **text)
{
	unsigned int number = 0;

	for (; **text >= '0' && **text <= '9'; ++*text)
		number = number * 10 + (**text - '0');
	if (**text)
		++*text;
	return number;
}

size_t page_bytes(void)
{
	return getpagesize();
}

bool memory_grow(void **items, size_t *capacity, size_t count, size_t item_bytes)
{
	size_t bytes;
	long address;

	if (count <= *capacity)
		return true;
	if (count > INT_MAX / item_bytes)
		return false;
	bytes = whole_pages(count * item_bytes);
	if (*items)
		address = sys(SYS_mremap, (long)*items, *capacity * item_bytes, bytes,
			      MREMAP_MAYMOVE);
	else
		address = sys_mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
				   -1);
	if (is_error(address))
		return false;
	*items = (void *)address;
	*capacity = bytes / item_bytes;
	return true;
}

void memory_release(void *items, size_t bytes)
{
	if (items)
		sys(SYS_munmap, (long)items, bytes);
}
