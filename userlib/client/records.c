// SPDX-License-Identifier: MIT
/* The records of a client, in a hash table by handle. */
#include <stdlib.h>
#include <sys/mman.h>

#include "client.h"

#define FIRST_BUCKET_ORDER 6
#define LAST_BUCKET_ORDER 28
#define GOLDEN_RATIO 0x9e3779b97f4a7c15ULL

static size_t nr_buckets(const struct buddyarena *arena)
{
	return (size_t)1 << arena->bucket_order;
}

static struct bac_record **bucket_of(struct buddyarena *arena, uint64_t handle)
{
	return &arena->buckets[handle * GOLDEN_RATIO >> (64 - arena->bucket_order)];
}

static void link_record(struct buddyarena *arena, struct bac_record *record)
{
	struct bac_record **bucket = bucket_of(arena, record->block.handle);

	record->next = *bucket;
	*bucket = record;
}

static int rehash(struct buddyarena *arena, unsigned int order)
{
	/* NOLINTNEXTLINE(bugprone-sizeof-expression) */
	struct bac_record **buckets = calloc((size_t)1 << order, sizeof(*buckets));
	struct bac_record **old = arena->buckets, *record;
	size_t nr_old = old ? nr_buckets(arena) : 0;

	if (!buckets)
		return -ENOMEM;
	arena->buckets = buckets;
	arena->bucket_order = order;
	for (size_t i = 0; i < nr_old; i++) {
		while ((record = old[i])) {
			old[i] = record->next;
			link_record(arena, record);
		}
	}
	free(old);
	return 0;
}

int bac_records_init(struct buddyarena *arena)
{
	return rehash(arena, FIRST_BUCKET_ORDER);
}

static void free_handles(struct buddyarena *arena, bool pending)
{
	for (size_t i = 0; arena->buckets && i < nr_buckets(arena); i++) {
		for (struct bac_record *record = arena->buckets[i]; record; record = record->next) {
			struct buddy_arena_free args = { .handle = record->block.handle };

			if (record->pending == pending)
				bac_ioctl(arena, BUDDY_ARENA_IOC_FREE, &args);
		}
	}
}

/* Requests first, so that a freed block does not start one of them. */
void bac_records_free_handles(struct buddyarena *arena)
{
	free_handles(arena, true);
	free_handles(arena, false);
}

void bac_records_destroy(struct buddyarena *arena)
{
	struct bac_record *record;

	for (size_t i = 0; arena->buckets && i < nr_buckets(arena); i++) {
		while ((record = arena->buckets[i])) {
			arena->buckets[i] = record->next;
			/* If fork() came in the middle of a free, the address may be another's. */
			if (record->memory && !record->ending)
				munmap(record->memory, record->block.bytes);
			free(record);
		}
	}
	free(arena->buckets);
}

/* A table that cannot grow is only slower. */
void bac_records_reserve(struct buddyarena *arena, uint64_t count)
{
	unsigned int order = arena->bucket_order;

	while (count > 1ULL << order && order < LAST_BUCKET_ORDER)
		order++;
	if (order != arena->bucket_order)
		rehash(arena, order);
}

void bac_record_add(struct buddyarena *arena, struct bac_record *record)
{
	bac_records_reserve(arena, ++arena->nr_records);
	link_record(arena, record);
}

struct bac_record *bac_record_find(struct buddyarena *arena, uint64_t handle)
{
	struct bac_record *record = *bucket_of(arena, handle);

	while (record && record->block.handle != handle)
		record = record->next;
	return record;
}

void bac_record_unlink(struct buddyarena *arena, struct bac_record *record)
{
	struct bac_record **link = bucket_of(arena, record->block.handle);

	while (*link != record)
		link = &(*link)->next;
	*link = record->next;
	arena->nr_records--;
	record->unlinked = true;
}

uint64_t bac_padding_bytes(struct buddyarena *arena)
{
	uint32_t granule_bytes = arena->granule_bytes;
	uint64_t granules = 0;

	for (size_t i = 0; i < nr_buckets(arena); i++)
		for (struct bac_record *record = arena->buckets[i]; record; record = record->next)
			if (record->block.bytes && !record->opened)
				granules += (record->block.bytes - record->size) / granule_bytes;
	return granules * granule_bytes;
}
