// SPDX-License-Identifier: MIT
#include <errno.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "clean.h"
#include "load.h"
#include "urgency.h"

#define ATTEMPTS 40
#define EXIT_RETRY 75

static sem_t summons;
static atomic_bool has_run;
static unsigned int attempt;

static int policy_of(int priority)
{
	if (priority > PRIORITY_ORDINARY)
		return SCHED_FIFO;
	return priority == PRIORITY_IDLE ? SCHED_IDLE : SCHED_OTHER;
}

static int try_priority(pid_t tid, int priority)
{
	struct sched_param param = { .sched_priority = priority > 0 ? priority : 0 };

	return sched_setscheduler(tid, policy_of(priority) | SCHED_RESET_ON_FORK, &param);
}

void set_priority(pid_t tid, int priority)
{
	must(!try_priority(tid, priority));
}

int priority_of(pid_t tid)
{
	struct sched_param param;

	must(!sched_getparam(tid, &param));
	if ((sched_getscheduler(tid) & ~SCHED_RESET_ON_FORK) == SCHED_IDLE)
		return PRIORITY_IDLE;
	return param.sched_priority;
}

pthread_t start_thread(int priority, void *(*fn)(void *), void *argument)
{
	struct sched_param param = { .sched_priority = priority };
	pthread_attr_t attr;
	pthread_t thread;

	must(!pthread_attr_init(&attr));
	must(!pthread_attr_setinheritsched(&attr, PTHREAD_EXPLICIT_SCHED));
	must(!pthread_attr_setschedpolicy(&attr, policy_of(priority)));
	must(!pthread_attr_setschedparam(&attr, &param));
	must(!pthread_create(&thread, &attr, fn, argument));
	pthread_attr_destroy(&attr);
	return thread;
}

bool is_asleep(pid_t tid)
{
	char path[32], status[256];

	snprintf(path, sizeof(path), "/proc/%d/stat", tid);
	return !read_text(path, status, sizeof(status)) &&
	       (strstr(status, ") S ") || strstr(status, ") D "));
}

const char *keep_one_cpu(void)
{
	cpu_set_t cpus;

	if (try_priority(0, PRIORITY_LOW))
		return "this process may not use SCHED_FIFO";
	set_priority(0, PRIORITY_ORDINARY);

	must(!sched_getaffinity(0, sizeof(cpus), &cpus));
	for (int cpu = 1; cpu < CPU_SETSIZE; cpu++) {
		char path[64];

		if (!CPU_ISSET(cpu, &cpus))
			continue;
		snprintf(path, sizeof(path), "/sys/devices/system/cpu/cpu%d/online", cpu);
		if (access(path, F_OK))
			return "the kernel cannot take CPUs offline; boot with maxcpus=1";
		set_for_test(path, "0", "1");
	}
	return NULL;
}

static void *witness(void *unused)
{
	while (!TEMP_FAILURE_RETRY(sem_wait(&summons)))
		has_run = true;
	return unused;
}

void witness_start(int priority)
{
	must(!sem_init(&summons, 0, 1));
	start_thread(priority, witness, NULL);
	must(eventually(has_run));
}

void witness_call(void)
{
	has_run = false;
	must(!sem_post(&summons));
}

bool witness_ran(void)
{
	return has_run;
}

void begin_attempts(void)
{
	int status;

	do {
		pid_t pid;

		if (attempt++) {
			must(arenas_are_whole());
			count_from_here();
		}
		pid = fork();
		if (!pid)
			return;
		must(pid > 0 && waitpid(pid, &status, 0) == pid);
	} while (WIFEXITED(status) && WEXITSTATUS(status) == EXIT_RETRY);

	if (WIFSIGNALED(status))
		raise(WTERMSIG(status));
	_exit(WEXITSTATUS(status));
}

void retry(const char *condition)
{
	if (attempt == ATTEMPTS)
		die("not so in any of %d attempts: %s", ATTEMPTS, condition);
	_exit(EXIT_RETRY);
}
