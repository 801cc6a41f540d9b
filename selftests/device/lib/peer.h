/* SPDX-License-Identifier: MIT */
/*
 * A client of arena 0 in another process, which does nothing until it is told to. A test thus
 * scripts several processes, and decides the order of their steps.
 */
#ifndef PEER_H
#define PEER_H

#include "calls.h"

struct peer {
	pid_t pid;
	int channel;
	int bell; /* its registered eventfd, which the test may poll too */
	struct errand *errand;
};

/* Runs in the peer, with its client and with a copy of the argument, which is copied back. */
typedef int peer_fn(int fd, void *argument);

/* It keeps none of the test's descriptors, but does inherit mappings. It dies with the test. */
struct peer peer_start(uid_t uid);
/* Returns once it is dead, and its files are closed. */
void peer_kill(struct peer *peer);
/* Interrupts it with a signal, whose handler does nothing. */
void peer_interrupt(struct peer *peer, bool restart);

void peer_begin(struct peer *peer, peer_fn *fn, const void *argument, size_t size);
bool peer_is_done(struct peer *peer);
/* Whether it has begun the errand, and sleeps in it. */
bool peer_is_blocked(struct peer *peer);
/* Waits for the result. @argument may be NULL. */
int peer_end(struct peer *peer, void *argument);
int peer_run(struct peer *peer, peer_fn *fn, void *argument, size_t size);

void peer_begin_call(struct peer *peer, unsigned int command, const void *argument);
int peer_call(struct peer *peer, unsigned int command, void *argument);
#define PEER_CALL(peer, command, type, ...) \
	peer_call(peer, BUDDY_ARENA_IOC_##command, &(struct buddy_arena_##type){ __VA_ARGS__ })
/* Starts a blocking request, which peer_end() finishes. */
#define PEER_BEGIN_ALLOC(peer, ...) \
	peer_begin_call(peer, BUDDY_ARENA_IOC_ALLOC, &(struct buddy_arena_alloc){ __VA_ARGS__ })

/* As in calls.h. The block's data is an address in the peer. */
struct block peer_alloc_filled(struct peer *peer, __u64 bytes, __u32 mobility);
bool peer_is_intact(struct peer *peer, struct block block);
__u64 peer_offset_of(struct peer *peer, __u64 handle);
int peer_reply(struct peer *peer, __u64 handle, __u32 answer);
/* Waits on the eventfd, as an owner would, so it fails if an event comes unannounced. */
struct buddy_arena_event peer_next_event(struct peer *peer);
bool peer_has_event(struct peer *peer);

#endif
