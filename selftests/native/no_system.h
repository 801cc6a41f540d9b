/* SPDX-License-Identifier: MIT */
/* Showing that some work needs no system call and no malloc(). */
#ifndef NO_SYSTEM_H
#define NO_SYSTEM_H

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "kselftest_harness.h"

#ifdef __SANITIZE_ADDRESS__
size_t __sanitizer_get_current_allocated_bytes(void);
#define allocated_bytes() __sanitizer_get_current_allocated_bytes()
#elif defined(__GLIBC__)
#define allocated_bytes() mallinfo2().uordblks
#else
/* No count is to be had. A malloc() then shows only if it makes a system call. */
#define allocated_bytes() 0
#endif

/* From here on, any system call but exit_group() kills the process. */
static inline bool forbid_system_calls(void)
{
	struct sock_filter filter[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
	};
	struct sock_fprog program = { sizeof(filter) / sizeof(*filter), filter };

	return !prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) &&
	       !prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program);
}

/* Returns the wait status of a child that does @work, which says whether all went well. */
static inline int status_without_the_system(bool (*work)(void))
{
	pid_t child = fork();
	int status = KSFT_SKIP;

	if (!child) {
		if (forbid_system_calls())
			status = work() ? KSFT_PASS : KSFT_FAIL;
		syscall(SYS_exit_group, status);
	}
	return waitpid(child, &status, 0) == child ? status : -1;
}

#define EXPECT_WORKS_WITHOUT_THE_SYSTEM(work)                               \
	do {                                                                \
		int status = status_without_the_system(work);               \
                                                                            \
		if (WIFEXITED(status) && WEXITSTATUS(status) == KSFT_SKIP)  \
			SKIP(return, "this system has no seccomp filters"); \
		EXPECT_EQ(0, status);                                       \
	} while (0)

#endif
