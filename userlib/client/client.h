/* SPDX-License-Identifier: MIT */
/* What the device client's files share. Nothing here is exported. */
#ifndef BUDDYARENA_CLIENT_H
#define BUDDYARENA_CLIENT_H

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <sys/types.h>

#include "buddyarena.h"
#include "reserved.h"

enum bac_move_state {
	BAC_RUNNING,
	BAC_ASKED, /* the owner has stopped, and has not answered */
	BAC_ANSWERED, /* the owner has stopped, and MOVED or MOVE_DROPPED is on its way */
};

/* Why a request was refused with EBUSY. */
enum bac_cause {
	BAC_NO_OWNER_TO_BLAME,
	BAC_NO_CALLBACK, /* in a block of this client's */
	BAC_CALLBACK_REFUSED, /* likewise */
	BAC_OTHER_REFUSED,
	BAC_NO_ANSWER,
	BAC_NOT_LOOKED_UP, /* no block of this client's refused, and sysfs has not been read */
};

struct bac_move_counts {
	uint64_t refusals;
	uint64_t timeouts;
};

struct bac_causes {
	uint64_t own_refusals; /* moves that this client has refused */
	enum bac_cause last_own; /* why it refused the last of them */
	enum bac_cause of_last_busy;
	struct bac_move_counts seen; /* how much of the arena's counters is accounted for */
};

/* The library's side of one handle. */
struct bac_record {
	struct bac_record *next;
	struct buddyarena_block block; /* as of the last event that was handled */
	uint64_t size;
	uint64_t align_bytes;
	buddyarena_callback callback;
	void *context;
	void *memory;
	unsigned int map_flags;
	enum bac_move_state move_state;
	uint64_t serial; /* of the last move request */
	uint64_t asked_offset;
	uint64_t asked_phys;
	uint64_t own_refusals_before; /* when its request was made */
	int result; /* of the request, once it is not pending */
	bool pending;
	bool opened; /* by its public name, so other records may stand for the same block */
	bool hidden; /* a blocking call has yet to hand it over, so it has no callbacks */
	bool ending; /* being freed, so it has no further callbacks */
	bool being_mapped; /* by a thread that has dropped the lock; a free waits for it */
	bool in_callback;
	bool unlinked; /* out of the table; if it is in its callback, that one's caller frees it */
	char name[BUDDY_ARENA_NAME_LEN];
};

/*
 * @lock guards all that follows it, and every record. It is held over system calls that cannot
 * wait, so that an event is never read before its handle has a record, and a reply never meets a
 * newer request than the one it answers. It is dropped for callbacks and for all that can wait.
 */
struct buddyarena {
	int device_fd;
	int event_fd; /* the kernel signals it and the user polls it */
	int wake_fd; /* ends the poller's wait when another thread has done its work */
	pid_t opener; /* any other process has the client from fork() */
	uint32_t index;
	uint32_t granule_bytes;
	uint64_t max_align_bytes;
	bool has_contract; /* its blocks are then pinned, whatever is asked for */
	bool cached; /* false for no-map memory */
	pthread_mutex_t lock;
	pthread_cond_t changed;

	struct bac_record **buckets;
	unsigned int bucket_order;
	size_t nr_records;

	struct buddy_arena_event *queue; /* read and not yet handled, the oldest first */
	size_t nr_queued;
	size_t queue_capacity;
	uint64_t nr_handled;
	struct bac_causes causes;

	pthread_t calling_thread; /* the one that runs callbacks, while callback_depth is not 0 */
	unsigned int callback_depth;
	bool polling; /* one thread polls the device; other waiters wait on @changed */
};

static inline bool bac_other_thread_calling(const struct buddyarena *arena)
{
	return arena->callback_depth && !pthread_equal(arena->calling_thread, pthread_self());
}

/* client.c */
int bac_ioctl(struct buddyarena *arena, unsigned long command, void *argument);
int bac_copy_text(char *to, size_t size, const char *text);
int bac_list(struct buddyarena *arena, unsigned long command, uint64_t *cursor, void *entries,
	     size_t count);

#define bac_copy_name(array, text) bac_copy_text(array, sizeof(array), text)

/* records.c: all need the lock. */
int bac_records_init(struct buddyarena *arena);
void bac_records_free_handles(struct buddyarena *arena);
void bac_records_destroy(struct buddyarena *arena);
void bac_records_reserve(struct buddyarena *arena, uint64_t count);
void bac_record_add(struct buddyarena *arena, struct bac_record *record);
struct bac_record *bac_record_find(struct buddyarena *arena, uint64_t handle);
void bac_record_unlink(struct buddyarena *arena, struct bac_record *record);
uint64_t bac_padding_bytes(struct buddyarena *arena);

/* alloc.c: needs the lock. */
void bac_served(struct buddyarena *arena, struct bac_record *record, uint64_t bytes,
		uint64_t offset, uint64_t phys);

/* block.c */
typedef bool (*bac_busy)(const struct buddyarena *arena, const struct bac_record *record);

/* Find a live handle's record, once it is not @busy (which may be NULL). Success keeps the lock. */
int bac_lock_record(struct buddyarena *arena, uint64_t handle, bac_busy busy,
		    struct bac_record **record);

/* Free a handle. Needs the lock, and drops it for a while. */
int bac_release(struct buddyarena *arena, struct bac_record *record, unsigned int flags);

/* causes.c: the two that note something need the lock. */
void bac_causes_init(struct buddyarena *arena);
void bac_note_refused_move(struct buddyarena *arena, const struct bac_record *record);
void bac_note_busy(struct buddyarena *arena, uint64_t own_refusals_before);
enum bac_cause bac_cause_of_busy(struct buddyarena *arena);

/* events.c */
typedef bool (*bac_condition)(struct buddyarena *arena, void *data);

/* Handle events until @done, with the lock held. A timeout or a signal also returns 0. */
int bac_wait(struct buddyarena *arena, bac_condition done, void *data, int timeout_ms);

#endif
