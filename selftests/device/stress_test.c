// SPDX-License-Identifier: MIT
/*
 * Sixteen processes of four users fight over a full arena, and are killed and stopped at random.
 * They keep changing their priorities, from SCHED_IDLE to SCHED_FIFO.
 * Each strategy runs until it has seen STRESS_OPERATIONS and STRESS_MOVES. STRESS_SEED fixes each
 * process's choices, though not how they interleave.
 */
#include <sys/prctl.h>
#include <sys/resource.h>

#include "fixture.h"
#include "setting.h"
#include "stress.h"

#define OPERATIONS_PER_KILL 400
/* The largest blocks are then two huge pages, and the run is this much shorter. */
#define HUGE_UNIT_BYTES (MIB / 2)
#define HUGE_SHARE 4
/* The test has no set length, so it watches for a lack of progress itself. */
#define A_DAY_S (24 * 60 * 60)

struct crew {
	struct stress_tally *tally;
	pid_t pids[STRESS_WORKERS];
	__u64 unit_bytes;
	__u64 random_state;
	unsigned long kills;
};

static void hire(struct crew *crew, unsigned int worker)
{
	__u64 seed = random_below(&crew->random_state, ~0U);
	pid_t pid = fork();

	must(pid >= 0);
	if (pid) {
		crew->pids[worker] = pid;
		return;
	}
	close_range(STDERR_FILENO + 1, ~0U, 0);
	must(!setrlimit(RLIMIT_RTPRIO, &(struct rlimit){ 99, 99 }));
	must(!setrlimit(RLIMIT_NICE, &(struct rlimit){ 40, 40 }));
	if (worker / 4)
		become(1000 + worker / 4);
	must(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	stress_work(crew->tally, crew->unit_bytes, worker, seed);
	_exit(0);
}

static int wait_for(pid_t pid)
{
	int status;

	must(eventually(waitpid(pid, &status, WNOHANG) == pid));
	return status;
}

/* One worker stands still while another dies and is replaced. */
static void disturb(struct crew *crew)
{
	unsigned int victim = random_below(&crew->random_state, STRESS_WORKERS);
	pid_t sleeper = crew->pids[(victim + 1) % STRESS_WORKERS];
	int status;

	must(!kill(sleeper, SIGSTOP) && !kill(crew->pids[victim], SIGKILL));
	status = wait_for(crew->pids[victim]);
	must(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
	must(!kill(sleeper, SIGCONT));
	crew->kills++;
	hire(crew, victim);
}

static void supervise(struct crew *crew, __u64 operations, __u64 moves)
{
	unsigned long done = 0;

	while (done < operations || counted("moved_blocks") < moves) {
		usleep(50000);
		if (!eventually(crew->tally->operations != done))
			die("all workers are stuck");
		if (waitpid(-1, NULL, WNOHANG))
			die("a worker has failed");
		done = crew->tally->operations;
		if (done > operations + 10000 * moves)
			die("hardly anything moves");
		if (crew->kills < done / OPERATIONS_PER_KILL)
			disturb(crew);
	}
}

FIXTURE_VARIANT(stress)
{
	const char *params;
	bool huge;
};

#define UNIT_BYTES (variant->huge ? HUGE_UNIT_BYTES : pages(1))

ARENA_FIXTURE(stress, STRESS_ARENA_UNITS *UNIT_BYTES, variant->params);

#define STRATEGY(name, params, huge)                               \
	FIXTURE_VARIANT_ADD(stress, name)                          \
	{                                                          \
		"ask_timeout_ms=200 timeout_ms=2000 " params, huge \
	}

STRATEGY(buddy, "policy=address-ordered defrag=greedy", false);
STRATEGY(exact, "policy=tree-first-fit defrag=window", false);
STRATEGY(huge, "policy=tree-first-fit heap_huge=1", true);

TEST_F_TIMEOUT(stress, no_block_is_lost_or_corrupted, A_DAY_S)
{
	struct crew crew = {
		.tally = shared_memory(sizeof(*crew.tally)),
		.unit_bytes = UNIT_BYTES,
		.random_state = setting("STRESS_SEED", 1),
	};
	unsigned int share = variant->huge ? HUGE_SHARE : 1;

	TH_LOG("seed %llu", crew.random_state);
	for (unsigned int worker = 0; worker < STRESS_WORKERS; worker++)
		hire(&crew, worker);
	supervise(&crew, setting("STRESS_OPERATIONS", 3000) / share,
		  setting("STRESS_MOVES", 30) / share);
	crew.tally->finish = true;
	for (unsigned int worker = 0; worker < STRESS_WORKERS; worker++)
		EXPECT_EQ(0, wait_for(crew.pids[worker]));

	TH_LOG("%lu operations, %lu checksums, %lu kills", crew.tally->operations,
	       crew.tally->checksums, crew.kills);
	TH_LOG("%llu requests, %llu refused, %llu moves, %llu of %llu plans dropped",
	       counted("requests"), counted("refused"), counted("moved_blocks"),
	       counted("plans_dropped"), counted("plans"));
	EXPECT_EQ(counted("requests"), counted("served") + counted("refused"));
	EXPECT_EQ(counted("served"), counted("frees"));

	/* What is free must be in one piece, and zero. */
	close(self->fd);
	ASSERT_TRUE(arenas_are_whole());
	EXPECT_EQ(sysfs("arena_bytes"), sysfs("largest_free_bytes"));
	EXPECT_TRUE(free_memory_is_zero(open_arena(0, O_RDWR)));
}

TEST_HARNESS_MAIN
