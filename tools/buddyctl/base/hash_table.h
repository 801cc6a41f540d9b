/* SPDX-License-Identifier: MIT */
/* A hash table from a key within a scope to a small number. Start it from zero. */
#ifndef BUDDYCTL_HASH_TABLE_H
#define BUDDYCTL_HASH_TABLE_H

#include <stddef.h>
#include <stdint.h>

#define TABLE_NONE UINT32_MAX

struct table {
	struct table_entry *entries;
	size_t capacity;
	size_t count;
};

/* These two return the value, or TABLE_NONE. */
uint32_t table_get(const struct table *table, uint32_t scope, uint64_t key);
uint32_t table_take(struct table *table, uint32_t scope, uint64_t key);

/* The key must be absent. */
void table_put(struct table *table, uint32_t scope, uint64_t key, uint32_t value);
void table_destroy(struct table *table);

/* Scatters the bits of @value, one to one. */
static inline uint64_t scramble(uint64_t value)
{
	value = (value ^ value >> 32) * 0x9e3779b97f4a7c15ULL;
	value = (value ^ value >> 29) * 0x9e3779b97f4a7c15ULL;
	return value ^ value >> 32;
}

#endif
