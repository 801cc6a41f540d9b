/* SPDX-License-Identifier: MIT */
/* Checks, waiting and memory patterns. Nothing here knows the device. */
#ifndef SUPPORT_H
#define SUPPORT_H

#include <linux/types.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/*
 * How long to wait for what must happen. Only a failing test waits this long, so it is far more
 * than an emulated guest needs on a busy machine. TEST_PATIENCE gives another number of seconds.
 */
#define PATIENCE_MS patience_ms()
int patience_ms(void);

#define NOBODY 65534
#define MIB ((__u64)1 << 20)

/* The harness links into one file only, so helpers and child processes fail by aborting. */
#define must(condition) ((condition) ? (void)0 : die("%s:%d: %s", __FILE__, __LINE__, #condition))
__attribute__((noreturn, format(printf, 1, 2))) void die(const char *format, ...);

/* Polls for state that announces itself in no other way, and is false if it never comes. */
#define eventually(condition)                                 \
	({                                                    \
		__u64 since_ns = now_ns();                    \
		bool met;                                     \
                                                              \
		do                                            \
			met = (condition);                    \
		while (!met && nap_unless_overdue(since_ns)); \
		met;                                          \
	})
bool nap_unless_overdue(__u64 since_ns);
__u64 now_ns(void);
bool readable(int fd, int timeout_ms);

/* Whether a line of @text matches an extended regular expression. If not, both are shown. */
__attribute__((format(printf, 2, 3))) bool matches(const char *text, const char *format, ...);
/* Adds up the numbers that follow @label wherever it starts a line of a file, blanks aside. */
__u64 sum_of(const char *path, const char *label);

/* How many bytes of RAM lie from @start up to @end. Needs CAP_SYS_ADMIN. */
__u64 ram_between(__u64 start, __u64 end);

/* That many pages, in bytes. */
__u64 pages(__u64 count);
/* Zeroed memory that stays shared across fork(). */
void *shared_memory(size_t bytes);
__u32 random_below(__u64 *state, __u32 limit);

/* The pattern differs with the seed and with the position, so a misplaced copy shows. */
void fill(void *data, size_t bytes, __u64 seed);
bool holds(const void *data, size_t bytes, __u64 seed);
bool is_zero(const void *data, size_t bytes);

/* The signal that touching the byte raises, or 0. */
int read_signal(const void *address);
int write_signal(void *address);
/* Whether the page tables hold the page, which is not touched. */
bool is_present(const void *address);
/* By /proc/self/pagemap, after touching the page. Needs CAP_SYS_ADMIN. */
__u64 physical_address(const void *address);

/* Has a new pipe hold a few pages until the returned end is read or closed. */
int hold_in_pipe(void *data, size_t bytes);

/* These return a negative errno. The text that is read loses its last newline. */
int read_text(const char *path, char *text, size_t size);
int write_text(const char *path, const char *text);

pid_t process_named(const char *name);
/* Gives up root and every capability for good. */
void become(uid_t uid);

#endif
