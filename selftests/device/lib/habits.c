// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "habits.h"
#include "huge.h"
#include "urgency.h"

#define BYTES SUBJECT_BYTES
#define RW (PROT_READ | PROT_WRITE)
#define THREADS 8

#define HABIT(name)                                                                      \
	static long name(struct subject *subject, __u64 *random __attribute__((unused)), \
			 int variety __attribute__((unused)))

struct part {
	char *data;
	size_t bytes;
};

static char *map_again(const struct subject *subject, size_t bytes, int flags)
{
	char *data = mmap64(NULL, bytes, RW, MAP_SHARED | flags, subject->fd, subject->offset);

	must(data != MAP_FAILED);
	return data;
}

void subject_map(struct subject *subject)
{
	must(!subject->data || !munmap(subject->data, BYTES));
	subject->data = room_at_huge_boundary(BYTES);
	must(mmap64(subject->data, BYTES, RW, MAP_SHARED | MAP_FIXED, subject->fd,
		    subject->offset) == subject->data);
	subject->is_split = false;
}

void stamp(char *data, size_t bytes, __u64 seed)
{
	for (size_t at = 0; at < bytes; at += pages(1))
		fill(data + at, sizeof(__u64), seed + at);
}

long digest(const char *data, size_t bytes)
{
	unsigned long sum = 0;

	for (size_t at = 0; at < bytes; at += pages(1))
		sum = sum * 31 + *(const volatile unsigned long *)(data + at);
	return (long)(sum & LONG_MAX);
}

int wait_for(pid_t child)
{
	int status;

	must(child > 0 && TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child);
	return WIFSIGNALED(status) ? -WTERMSIG(status) : WEXITSTATUS(status);
}

static long outcome(long result)
{
	return result < 0 ? -errno : result;
}

static __u64 any_seed(__u64 *random)
{
	return random_below(random, UINT_MAX);
}

/* All of the mapping as often as not. */
static struct part any_part(struct subject *subject, __u64 *random)
{
	__u32 count = BYTES / pages(1), first = random_below(random, count);
	__u32 length = 1 + random_below(random, count - first);

	if (random_below(random, 2))
		return (struct part){ subject->data, BYTES };
	subject->is_split = true;
	return (struct part){ subject->data + pages(first), pages(length) };
}

static long faults_to_read(const char *data, size_t bytes)
{
	struct rusage before, after;
	long faults = 0;

	/* The first round takes the faults of this function's own code and stack. */
	for (size_t length = 0; length <= bytes; length += bytes) {
		must(!getrusage(RUSAGE_THREAD, &before));
		digest(data, length);
		must(!getrusage(RUSAGE_THREAD, &after));
		faults = after.ru_minflt + after.ru_majflt - before.ru_minflt - before.ru_majflt;
	}
	return faults;
}

struct slice {
	pthread_barrier_t *start;
	char *data;
	__u64 seed;
	int priority;
};

static void *stamp_slice(void *argument)
{
	const struct slice *slice = argument;

	set_priority(0, slice->priority);
	pthread_barrier_wait(slice->start);
	stamp(slice->data, BYTES / THREADS, slice->seed);
	return NULL;
}

HABIT(fill_in_threads)
{
	static const int priorities[] = { PRIORITY_ORDINARY, PRIORITY_LOW, PRIORITY_URGENT };
	struct slice slices[THREADS];
	pthread_t threads[THREADS];
	pthread_barrier_t start;

	subject_map(subject);
	must(!pthread_barrier_init(&start, NULL, THREADS));
	for (int i = 0; i < THREADS; i++) {
		slices[i] = (struct slice){ &start, subject->data + i * (BYTES / THREADS),
					    any_seed(random),
					    priorities[random_below(random, variety)] };
		threads[i] = start_thread(PRIORITY_ORDINARY, stamp_slice, &slices[i]);
	}
	for (int i = 0; i < THREADS; i++)
		must(!pthread_join(threads[i], NULL));
	return 0;
}

/* The child must have faulted for itself: an entry that fork() had copied could outlive the block. */
HABIT(write_in_a_child)
{
	__u64 seed = any_seed(random);
	pid_t child;

	digest(subject->data, BYTES);
	must(!madvise(subject->data, BYTES, variety));
	child = fork();
	if (!child) {
		long faults = faults_to_read(subject->data, BYTES);

		stamp(subject->data, BYTES, seed);
		_exit(!faults);
	}
	return wait_for(child);
}

HABIT(keep_from_a_child)
{
	struct part part = any_part(subject, random);
	long error = outcome(madvise(part.data, part.bytes, MADV_DONTFORK));
	pid_t child = fork();

	if (!child)
		_exit(read_signal(part.data));
	subject_map(subject);
	return wait_for(child) + 1000 * error;
}

HABIT(exec_in_a_child)
{
	__u64 seed = any_seed(random);
	pid_t child = fork();

	if (!child) {
		stamp(subject->data, BYTES, seed);
		execlp("true", "true", NULL);
		_exit(127);
	}
	return wait_for(child);
}

static char *_Atomic handlers_data;

static void read_in_handler(int signal)
{
	(void)signal;
	digest(handlers_data + BYTES - pages(1), 1);
}

HABIT(fill_among_signals)
{
	struct sigaction action = { .sa_handler = read_in_handler };

	subject_map(subject);
	handlers_data = subject->data;
	must(!sigaction(SIGALRM, &action, NULL));
	must(!setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 2000 }, { 0, 1 } }, NULL));
	stamp(subject->data, BYTES, any_seed(random));
	must(!setitimer(ITIMER_REAL, &(struct itimerval){}, NULL));
	return 0;
}

HABIT(stop_a_writer)
{
	__u64 seed = any_seed(random);
	siginfo_t info;
	pid_t child = fork();

	if (!child) {
		stamp(subject->data, BYTES, seed);
		_exit(0);
	}
	for (int i = 0; i < 4; i++) {
		must(!kill(child, SIGSTOP) &&
		     !waitid(P_PID, child, &info, WSTOPPED | WEXITED | WNOWAIT));
		digest(subject->data, BYTES);
		must(!kill(child, SIGCONT));
		usleep(500);
	}
	return wait_for(child);
}

static _Noreturn void read_for_ever(struct subject *own)
{
	for (;;) {
		subject_map(own);
		digest(own->data, BYTES);
	}
}

HABIT(kill_a_reader)
{
	struct subject own = *subject;
	pid_t child = fork();

	if (!child)
		read_for_ever(&own);
	usleep(random_below(random, 20000));
	must(!kill(child, SIGKILL));
	return wait_for(child);
}

static long move_mapping(struct subject *subject, size_t shift)
{
	char *to = room_at_huge_boundary(BYTES + shift) + shift;

	if (mremap(subject->data, BYTES, BYTES, MREMAP_MAYMOVE | MREMAP_FIXED, to) != to)
		return -errno;
	subject->data = to;
	return 0;
}

HABIT(move_it)
{
	if (subject->is_split)
		subject_map(subject);
	digest(subject->data, BYTES);
	return move_mapping(subject, pages(variety));
}

HABIT(resize_it)
{
	char *data = map_again(subject, BYTES / 2, 0);
	size_t bytes = BYTES / 4 * variety;
	char *resized = mremap(data, BYTES / 2, bytes, MREMAP_MAYMOVE);
	long result = resized == MAP_FAILED ? -errno : digest(resized, bytes);

	must(resized == MAP_FAILED ? !munmap(data, BYTES / 2) : !munmap(resized, bytes));
	return result;
}

HABIT(unmap_a_part)
{
	struct part part = any_part(subject, random);
	long result = outcome(munmap(part.data, part.bytes)) ?: read_signal(part.data);

	result += digest(subject->data, part.data - subject->data) / 2;
	subject_map(subject);
	return result;
}

HABIT(protect_a_part)
{
	struct part part = any_part(subject, random);
	long result = outcome(mprotect(part.data, part.bytes, variety));

	result = result ?: read_signal(part.data) * 100 + write_signal(part.data);
	must(!mprotect(part.data, part.bytes, RW));
	stamp(part.data, part.bytes, any_seed(random));
	return result;
}

HABIT(advise)
{
	struct part part = any_part(subject, random);

	return outcome(madvise(part.data, part.bytes, variety));
}

/* Puts the contents back, so that a refusal is the only difference. */
HABIT(punch_a_hole)
{
	__u64 word = *(__u64 *)subject->data;
	long refused = !!madvise(subject->data, pages(1), MADV_REMOVE);

	*(__u64 *)subject->data = word;
	return refused;
}

HABIT(sync_it)
{
	return outcome(msync(subject->data, BYTES, variety));
}

HABIT(map_privately)
{
	char *data = mmap64(NULL, BYTES, RW, MAP_PRIVATE, subject->fd, subject->offset);

	return data == MAP_FAILED ? -errno : munmap(data, BYTES);
}

enum {
	BY_FLAG,
	BY_LOCKED,
	BY_MLOCKALL,
	BY_MLOCK
};

/* Returns 1 if using the mapping still took a fault. */
HABIT(map_ahead)
{
	static const int flags[] = {
		[BY_FLAG] = MAP_POPULATE, [BY_LOCKED] = MAP_LOCKED, [BY_MLOCK] = 0
	};
	pid_t child = fork();
	char *data;

	if (child)
		return wait_for(child);

	must(variety != BY_MLOCKALL || !mlockall(MCL_FUTURE));
	data = map_again(subject, BYTES, flags[variety]);
	must(variety != BY_MLOCK || !mlock(data, BYTES));
	_exit(!!faults_to_read(data, BYTES));
}

HABIT(pass_through_a_pipe)
{
	struct part from = any_part(subject, random), to = any_part(subject, random);
	int ends[2];
	long result;

	subject_map(subject);
	must(!pipe(ends));
	result = outcome(write(ends[1], subject->data + from.bytes - pages(1), pages(1)));
	result += outcome(read(ends[0], subject->data + to.bytes - pages(1), pages(1)));
	must(!close(ends[0]) && !close(ends[1]));
	return result;
}

/* As gdb does: across a page's end, and then a write, which a read-only mapping refuses. */
HABIT(debug)
{
	char *at = subject->data + pages(1 + random_below(random, BYTES / pages(1) - 1));
	int memory = open("/proc/self/mem", O_RDWR);
	unsigned long words[2];
	long result;

	must(memory >= 0 && !mprotect(subject->data, BYTES, variety));
	result = outcome(pread64(memory, words, sizeof(words), (uintptr_t)at - sizeof(*words)));
	if (result > 0) {
		result += !memcmp(words, at - sizeof(*words), sizeof(words));
		words[1]++;
		result += 100 * outcome(pwrite64(memory, &words[1], sizeof(*words), (uintptr_t)at));
		result += 2 * (*(unsigned long *)at == words[1]);
	}
	must(!close(memory) && !mprotect(subject->data, BYTES, RW));
	stamp(at, 1, 0);
	return result;
}

HABIT(read_from_outside)
{
	struct part part = any_part(subject, random);
	unsigned long word;
	struct iovec here = { &word, sizeof(word) }, there = { part.data, sizeof(word) };

	return process_vm_readv(getpid(), &here, 1, &there, 1, 0) < 0 ? -errno : (long)(word / 2);
}

/* Returns whether the core has the subject's last page. */
HABIT(dump_core)
{
	const struct rlimit no_limit = { RLIM_INFINITY, RLIM_INFINITY };
	char *last = subject->data + BYTES - pages(1), *core;
	struct stat file;
	long found;
	pid_t child;
	int fd;

	fill(last, pages(1), any_seed(random));
	child = fork();
	if (!child) {
		/* Shared memory alone, with a name or without. */
		must(!write_text("/proc/self/coredump_filter", "0xa"));
		must(!setrlimit(RLIMIT_CORE, &no_limit) && !chdir("/tmp"));
		abort();
	}
	must(wait_for(child) == -SIGABRT);
	fd = open("/tmp/core", O_RDONLY);
	must(fd >= 0 && !fstat(fd, &file) && !unlink("/tmp/core"));
	core = mmap(NULL, file.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
	must(core != MAP_FAILED);
	found = false;
	for (off_t at = 0; at + (off_t)pages(1) <= file.st_size; at += pages(1))
		found |= !memcmp(core + at, last, pages(1));
	must(!munmap(core, file.st_size) && !close(fd));
	return found;
}

HABIT(wake_a_futex)
{
	return outcome(syscall(SYS_futex, subject->data, variety, 1, NULL, NULL, 0));
}

#define ROW(habit, argument, ...)                                                                  \
	{                                                                                          \
		.name = #habit "(" #argument ")", .run = habit, .variety = (argument), __VA_ARGS__ \
	}
#define STILL .counts_faults = true
#define UNLESS(traits, result) .differs_for = (traits), .instead = (result)

const struct habit habits[] = {
	ROW(fill_in_threads, 1),
	ROW(fill_in_threads, 3),
	ROW(write_in_a_child, MADV_NORMAL),
	ROW(write_in_a_child, MADV_KEEPONFORK),
	ROW(keep_from_a_child, 0),
	ROW(exec_in_a_child, 0),
	ROW(fill_among_signals, 0),
	ROW(stop_a_writer, 0),
	ROW(kill_a_reader, 0),
	ROW(move_it, 0),
	ROW(move_it, 1),
	ROW(resize_it, 1),
	ROW(resize_it, 4, UNLESS(ANY_BLOCK, -EFAULT)),
	ROW(unmap_a_part, 0),
	ROW(protect_a_part, PROT_NONE),
	ROW(protect_a_part, PROT_READ),
	ROW(advise, MADV_RANDOM),
	ROW(advise, MADV_SEQUENTIAL),
	ROW(advise, MADV_WILLNEED),
	ROW(advise, MADV_KEEPONFORK),
	ROW(advise, MADV_WIPEONFORK),
	ROW(advise, MADV_FREE),
	ROW(advise, MADV_DONTNEED, UNLESS(BY_PFN, -EINVAL)),
	ROW(advise, MADV_COLD, UNLESS(BY_PFN, -EINVAL)),
	ROW(advise, MADV_PAGEOUT, UNLESS(BY_PFN, -EINVAL)),
	ROW(advise, MADV_POPULATE_WRITE, UNLESS(BY_PFN, -EINVAL)),
	ROW(advise, MADV_DOFORK, UNLESS(NEW_KERNEL, -EINVAL)),
	ROW(advise, MADV_DODUMP, UNLESS(ANY_BLOCK, -EINVAL)),
	ROW(punch_a_hole, 0, UNLESS(ANY_BLOCK, true)),
	ROW(sync_it, MS_ASYNC),
	ROW(sync_it, MS_SYNC, UNLESS(DMA_BUF, -EINVAL)),
	ROW(map_privately, 0, UNLESS(ANY_BLOCK, -EINVAL)),
	ROW(map_ahead, BY_FLAG, STILL, UNLESS(BY_PFN | DMA_BUF, 1)),
	ROW(map_ahead, BY_LOCKED, STILL),
	ROW(map_ahead, BY_MLOCKALL, STILL),
	ROW(map_ahead, BY_MLOCK, STILL, UNLESS(BY_PFN, 1)),
	ROW(pass_through_a_pipe, 0),
	ROW(debug, RW, UNLESS(BY_PFN | NO_DEBUGGER_HOOK, -EIO)),
	ROW(debug, PROT_READ, UNLESS(BY_PFN | NO_DEBUGGER_HOOK, -EIO)),
	ROW(read_from_outside, 0, UNLESS(BY_PFN, -EFAULT)),
	ROW(dump_core, 0, UNLESS(BY_PFN, false)),
	ROW(wake_a_futex, FUTEX_WAKE_PRIVATE),
	ROW(wake_a_futex, FUTEX_WAKE, UNLESS(ANY_BLOCK, -EFAULT)),
};

const unsigned int nr_habits = sizeof(habits) / sizeof(*habits);
