// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "peer.h"

struct errand {
	peer_fn *fn;
	unsigned int command;
	int result;
	_Atomic bool running;
	size_t size;
	__u64 argument[64];
};

/* These are set in a peer only. */
static struct peer self;
static eventfd_t unread_rings;

static void send_byte(int channel)
{
	must(write(channel, "", 1) == 1);
}

static bool receive_byte(int channel)
{
	char byte;

	return TEMP_FAILURE_RETRY(read(channel, &byte, 1)) == 1;
}

static void ignore(int signal)
{
	(void)signal;
}

static void close_all_but(int first, int second)
{
	int low = first < second ? first : second, high = first + second - low;

	close_range(STDERR_FILENO + 1, low - 1, 0);
	close_range(low + 1, high - 1, 0);
	close_range(high + 1, ~0U, 0);
}

__attribute__((noreturn)) static void serve(uid_t uid)
{
	int fd;

	close_all_but(self.channel, self.bell);
	if (uid != geteuid())
		become(uid);
	must(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = ignore }, NULL);
	sigaction(SIGUSR2, &(struct sigaction){ .sa_handler = ignore, .sa_flags = SA_RESTART },
		  NULL);
	fd = open_arena(0, O_RDWR);
	must(!CALL(fd, EVENTFD, eventfd, .fd = self.bell));

	send_byte(self.channel);
	while (receive_byte(self.channel)) {
		self.errand->running = true;
		self.errand->result = self.errand->fn(fd, self.errand->argument);
		self.errand->running = false;
		send_byte(self.channel);
	}
	_exit(0);
}

struct peer peer_start(uid_t uid)
{
	struct peer peer = {
		.bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
		.errand = shared_memory(sizeof(*peer.errand)),
	};
	int ends[2];

	must(peer.bell >= 0 && !socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends));
	peer.pid = fork();
	must(peer.pid >= 0);
	if (!peer.pid) {
		self = peer;
		self.channel = ends[1];
		serve(uid);
	}
	close(ends[1]);
	peer.channel = ends[0];
	peer_end(&peer, NULL);
	return peer;
}

void peer_kill(struct peer *peer)
{
	must(!kill(peer->pid, SIGKILL) && waitpid(peer->pid, NULL, 0) == peer->pid);
	close(peer->channel);
	close(peer->bell);
	peer->pid = 0;
}

void peer_interrupt(struct peer *peer, bool restart)
{
	must(!kill(peer->pid, restart ? SIGUSR2 : SIGUSR1));
}

void peer_begin(struct peer *peer, peer_fn *fn, const void *argument, size_t size)
{
	must(size <= sizeof(peer->errand->argument));
	peer->errand->fn = fn;
	peer->errand->size = size;
	if (size)
		memcpy(peer->errand->argument, argument, size);
	send_byte(peer->channel);
}

bool peer_is_done(struct peer *peer)
{
	return readable(peer->channel, 0);
}

bool peer_is_blocked(struct peer *peer)
{
	char path[32], status[256];

	snprintf(path, sizeof(path), "/proc/%d/stat", peer->pid);
	return peer->errand->running && !read_text(path, status, sizeof(status)) &&
	       strstr(status, ") S ") && peer->errand->running;
}

int peer_end(struct peer *peer, void *argument)
{
	if (!readable(peer->channel, PATIENCE_MS) || !receive_byte(peer->channel))
		die("process %d is stuck or dead", peer->pid);
	if (argument)
		memcpy(argument, peer->errand->argument, peer->errand->size);
	return peer->errand->result;
}

int peer_run(struct peer *peer, peer_fn *fn, void *argument, size_t size)
{
	peer_begin(peer, fn, argument, size);
	return peer_end(peer, argument);
}

static int do_call(int fd, void *argument)
{
	return call(fd, self.errand->command, argument);
}

void peer_begin_call(struct peer *peer, unsigned int command, const void *argument)
{
	peer->errand->command = command;
	peer_begin(peer, do_call, argument, _IOC_SIZE(command));
}

int peer_call(struct peer *peer, unsigned int command, void *argument)
{
	peer_begin_call(peer, command, argument);
	return peer_end(peer, argument);
}

struct filling {
	struct block block;
	__u32 mobility;
};

static int do_alloc_filled(int fd, void *argument)
{
	struct filling *filling = argument;

	filling->block = alloc_filled(fd, filling->block.bytes, filling->mobility);
	return 0;
}

struct block peer_alloc_filled(struct peer *peer, __u64 bytes, __u32 mobility)
{
	struct filling filling = { .block.bytes = bytes, .mobility = mobility };

	peer_run(peer, do_alloc_filled, &filling, sizeof(filling));
	return filling.block;
}

static int do_is_intact(int fd, void *block)
{
	(void)fd;
	return is_intact(block);
}

bool peer_is_intact(struct peer *peer, struct block block)
{
	return peer_run(peer, do_is_intact, &block, sizeof(block));
}

__u64 peer_offset_of(struct peer *peer, __u64 handle)
{
	struct buddy_arena_block block = { .handle = handle };

	must(!peer_call(peer, BUDDY_ARENA_IOC_QUERY, &block));
	return block.offset;
}

int peer_reply(struct peer *peer, __u64 handle, __u32 answer)
{
	return PEER_CALL(peer, REPLY, reply, .handle = handle, .answer = answer);
}

/* One ring may stand for several events, so it counts until the queue has been seen empty. */
static int do_next_event(int fd, void *argument)
{
	struct buddy_arena_event *event = argument;

	while (!unread_rings || !readable(fd, 0))
		must(readable(self.bell, PATIENCE_MS) && !eventfd_read(self.bell, &unread_rings));
	*event = next_event(fd);
	if (!readable(fd, 0))
		unread_rings = 0;
	return 0;
}

struct buddy_arena_event peer_next_event(struct peer *peer)
{
	struct buddy_arena_event event = {};

	peer_run(peer, do_next_event, &event, sizeof(event));
	return event;
}

static int do_has_event(int fd, void *unused)
{
	(void)unused;
	return readable(fd, 0);
}

bool peer_has_event(struct peer *peer)
{
	return peer_run(peer, do_has_event, NULL, 0);
}
