// SPDX-License-Identifier: MIT
/*
 * Two processes share a ring of bytes in a published block. Start them in either order:
 *
 *	ring produce <input & ring consume >output
 *
 * A futex that is shared between processes does not work in a block, and so neither does a
 * process-shared mutex, condition variable or semaphore. Atomic loads and stores do. So the ring's
 * state is in the block, and the two wake each other over a socket, which carries no data. It can go
 * into an epoll loop, and it tells each side if the other dies.
 */
#include <buddyarena.h>
#include <err.h>
#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define NAME "example ring"
#define RING_BYTES 32768U /* a power of two, so that the counters may wrap */

/* A new block is all zeros, which is an empty ring. Each side writes its own cache line. */
struct ring {
	_Alignas(128) atomic_uint written;
	atomic_bool finished;
	_Alignas(128) atomic_uint consumed;
	_Alignas(128) char data[RING_BYTES];
};

/* The leading NUL makes the address abstract: it has no file, and ends with its process. */
static const struct sockaddr_un address = { AF_UNIX, "\0" NAME };

static void check(int result)
{
	if (result < 0)
		errx(1, "%s: %s", NAME, buddyarena_name_strerror(result));
}

static long must(long result, const char *what)
{
	if (result < 0)
		err(1, "%s", what);
	return result;
}

/* Call this after each change. It may fail if the socket is full, but then a wake-up is waiting. */
static void wake(int peer)
{
	send(peer, "", 1, MSG_DONTWAIT | MSG_NOSIGNAL);
}

/* A wake-up stays in the socket until it is read, so none is lost. Returns false if the peer is gone. */
static bool sleep_on(int peer)
{
	char wake_ups[256];

	return recv(peer, wake_ups, sizeof(wake_ups), 0) > 0;
}

/* How much of @available bytes lies between @position and the end of the data. */
static size_t span(unsigned int position, unsigned int available)
{
	unsigned int to_end = RING_BYTES - position % RING_BYTES;

	return available < to_end ? available : to_end;
}

static void wait_until_at_most(struct ring *ring, unsigned int unread_bytes, int peer)
{
	for (bool alive = true; ring->written - ring->consumed > unread_bytes;
	     alive = sleep_on(peer))
		if (!alive)
			errx(1, "the consumer has gone");
}

static void produce(struct ring *ring, int peer)
{
	for (long bytes = 1; bytes;) {
		unsigned int at = ring->written;

		wait_until_at_most(ring, RING_BYTES - 1, peer);
		bytes = must(read(STDIN_FILENO, ring->data + at % RING_BYTES,
				  span(at, RING_BYTES - (at - ring->consumed))),
			     "read");
		/* This store comes after the data, so whoever sees it sees them too. */
		ring->written = at + bytes;
		ring->finished = !bytes;
		wake(peer);
	}
	wait_until_at_most(ring, 0, peer);
}

static void consume(struct ring *ring, int peer)
{
	for (bool alive = true;;) {
		/* In this order: once the producer has finished, its count is final. */
		bool finished = ring->finished;
		unsigned int at = ring->consumed, unread = ring->written - at;

		if (unread) {
			ring->consumed += must(write(STDOUT_FILENO, ring->data + at % RING_BYTES,
						     span(at, unread)),
					       "write");
			wake(peer);
		} else if (finished) {
			return;
		} else if (alive) {
			alive = sleep_on(peer);
		} else {
			errx(1, "the producer has gone");
		}
	}
}

/* Returns the socket to the consumer. */
static int create_ring(struct buddyarena *arena, struct buddyarena_block *block)
{
	struct buddyarena_request request = { .size = sizeof(struct ring) };
	int listener = must(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), "socket"), peer;

	/* Only one producer can bind. So if the name exists, it was left by one that died. */
	must(bind(listener, (const struct sockaddr *)&address, sizeof(address)), "bind");
	buddyarena_remove(arena, NAME);
	check(buddyarena_alloc(arena, &request, block));
	check(buddyarena_publish(arena, block->handle, NAME, NULL));

	must(listen(listener, 1), "listen");
	peer = must(accept(listener, NULL, NULL), "accept");
	/* Once the consumer has a handle, the name can go. The block then ends with the two processes. */
	sleep_on(peer);
	check(buddyarena_remove(arena, NAME));
	close(listener);
	return peer;
}

/* Returns the socket to the producer. */
static int open_ring(struct buddyarena *arena, struct buddyarena_block *block)
{
	int peer = must(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), "socket");

	while (connect(peer, (const struct sockaddr *)&address, sizeof(address))) {
		if (errno != ECONNREFUSED)
			err(1, "connect");
		usleep(10000);
	}
	check(buddyarena_open_named(arena, NAME, block, NULL));
	if (block->bytes < sizeof(struct ring))
		errx(1, "%s: the block is too small", NAME);
	wake(peer);
	return peer;
}

int main(int argc, char **argv)
{
	bool producer = argc > 1 && !strcmp(argv[1], "produce");
	struct buddyarena_block block;
	struct buddyarena *arena;
	void *ring;
	int result, peer;

	if (!producer && (argc < 2 || strcmp(argv[1], "consume") != 0))
		errx(2, "usage: ring produce|consume [DEVICE]");
	result = buddyarena_open(argc > 2 ? argv[2] : NULL, &arena);
	if (result)
		errx(1, "%s", buddyarena_strerror(result));

	peer = producer ? create_ring(arena, &block) : open_ring(arena, &block);
	check(buddyarena_map(arena, block.handle, 0, &ring));
	(producer ? produce : consume)(ring, peer);
	buddyarena_close(arena);
	return 0;
}
