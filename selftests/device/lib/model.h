/* SPDX-License-Identifier: MIT */
/* A plain account of what an arena should hold: a list of blocks, searched from end to end. */
#ifndef MODEL_H
#define MODEL_H

#include "calls.h"

#define MODEL_PAGES 80 /* no power of two */
#define MODEL_LIMIT_PAGES 64 /* for each user */
#define MODEL_LIMIT_HANDLES 24
#define MODEL_CLIENTS 3
#define MODEL_BLOCKS (2 * MODEL_LIMIT_HANDLES)

struct model_strategy {
	const char *policy, *defrag;
	bool rounds; /* to powers of two */
	bool lowest; /* takes the lowest room, so the model can tell where */
};

struct model_client {
	int fd, bell;
	uid_t uid;
};

struct model_block {
	struct model_client *owner; /* NULL if the entry is unused */
	struct block block; /* a handle of 0 means that its maker has freed it */
	__u64 align_bytes, pattern;
	__u32 mobility, pins;
	int dmabuf; /* or 0 */
	bool agreed; /* to a move */
	bool balked; /* at a move for the current request */
	char name[BUDDY_ARENA_NAME_LEN];
	__u64 dma_address; /* or 0 if it is not bound */
	const char *public_name;
	__u64 public_size;
	bool group_may_open;
	struct model_client *visitor; /* which has opened it by that name */
	__u64 visitor_handle;
};

struct model {
	const struct model_strategy *strategy;
	struct model_client clients[MODEL_CLIENTS];
	struct model_block blocks[MODEL_BLOCKS];
	__u64 base_phys;
	__u64 stale_handle;
	__u64 random_state;
	unsigned int opened; /* how often a name was */
};

/* NOLINTBEGIN(bugprone-macro-parentheses): @entry is a name that it declares */
#define model_for_each(model, entry)                              \
	for (struct model_block *entry = (model)->blocks;         \
	     (entry) < (model)->blocks + MODEL_BLOCKS; (entry)++) \
		if ((entry)->owner)
/* NOLINTEND(bugprone-macro-parentheses) */

#define model_expect(expected, seen) model_compare(expected, seen, #seen, __FILE__, __LINE__)
void model_compare(__s64 expected, __s64 seen, const char *what, const char *file, int line);

/* model.c: what the model knows. Nothing here calls the device. */
__u32 model_below(struct model *model, __u32 limit);
bool model_moves(const struct model *model);
__u64 model_round(const struct model *model, __u64 size);
__u64 model_phys(const struct model *model, const struct model_client *client, __u64 offset);
__u64 model_free_bytes(const struct model *model);
bool model_is_free(const struct model *model, __u64 offset, __u64 bytes);
/* The lowest place for a block of that rounded size, or -1. */
__s64 model_lowest_room(const struct model *model, __u64 bytes, __u64 align_bytes);
bool model_over_limit(const struct model *model, uid_t uid, __u64 bytes, __u64 handles);
bool model_is_movable(const struct model_block *entry);
/* What a request gives: 0, its refusal, or -EAGAIN if that is for the defragmenter to find. */
int model_predict(const struct model *model, uid_t uid, const struct buddy_arena_alloc *request);
struct model_block *model_add(struct model *model, struct model_client *owner,
			      const struct buddy_arena_alloc *served);
void model_drop_if_unused(struct model_block *entry);

/* model_alloc.c: each makes one random call of its kind, and checks the outcome. */
void model_try_alloc(struct model *model, struct model_client *client);
void model_try_batch(struct model *model, struct model_client *client);
void model_try_heap(struct model *model, struct model_client *client);
void model_try_contract(struct model *model, struct model_client *client);

/* model_names.c: the same for public names and bindings. */
void model_try_publish(struct model *model, struct model_block *entry);
void model_try_open(struct model *model, struct model_client *client);
void model_try_remove(struct model *model, struct model_client *client);
void model_try_bind(struct model *model, struct model_block *entry);
void model_end_visit(struct model *model, struct model_block *entry);
void model_remove_all(struct model *model, struct model_client *root);
void model_audit_names(struct model *model, struct model_client *client);

/* model_input.c: the same for calls that must fail. */
void model_try_bad_handle(struct model *model, struct model_client *client);
void model_try_bad_field(struct model *model, struct model_client *client);

#endif
