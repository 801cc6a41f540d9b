// SPDX-License-Identifier: MIT
#include "hash_table.h"

#include <stdlib.h>

#include "util.h"

struct table_entry {
	uint64_t key;
	uint32_t scope;
	uint32_t stored; /* the value plus one, so that an empty entry reads as TABLE_NONE */
};

static size_t home(const struct table *table, uint32_t scope, uint64_t key)
{
	return scramble(key + ((uint64_t)scope << 48)) & (table->capacity - 1);
}

/* The key's entry, or the empty one where it would go. */
static struct table_entry *find(const struct table *table, uint32_t scope, uint64_t key)
{
	for (size_t i = home(table, scope, key);; i = (i + 1) & (table->capacity - 1)) {
		struct table_entry *entry = &table->entries[i];

		if (!entry->stored || (entry->key == key && entry->scope == scope))
			return entry;
	}
}

uint32_t table_get(const struct table *table, uint32_t scope, uint64_t key)
{
	return table->count ? find(table, scope, key)->stored - 1 : TABLE_NONE;
}

uint32_t table_take(struct table *table, uint32_t scope, uint64_t key)
{
	struct table_entry *entries = table->entries;
	size_t mask = table->capacity - 1, hole;
	uint32_t stored;

	if (!table->count)
		return TABLE_NONE;
	hole = find(table, scope, key) - entries;
	stored = entries[hole].stored;
	if (!stored)
		return TABLE_NONE;

	/* Pull back the entries whose search would now stop at the hole. */
	for (size_t i = (hole + 1) & mask; entries[i].stored; i = (i + 1) & mask) {
		size_t strayed = (i - home(table, entries[i].scope, entries[i].key)) & mask;

		if (strayed >= ((i - hole) & mask)) {
			entries[hole] = entries[i];
			hole = i;
		}
	}
	entries[hole].stored = 0;
	table->count--;
	return stored - 1;
}

static void enlarge(struct table *table)
{
	struct table old = *table;

	table->capacity = old.capacity ? 2 * old.capacity : 64;
	table->entries = xcalloc(table->capacity, sizeof(*table->entries));
	for (size_t i = 0; i < old.capacity; i++)
		if (old.entries[i].stored)
			*find(table, old.entries[i].scope, old.entries[i].key) = old.entries[i];
	free(old.entries);
}

void table_put(struct table *table, uint32_t scope, uint64_t key, uint32_t value)
{
	if (table->count >= table->capacity / 4 * 3)
		enlarge(table);
	*find(table, scope, key) = (struct table_entry){ key, scope, value + 1 };
	table->count++;
}

void table_destroy(struct table *table)
{
	free(table->entries);
	*table = (struct table){ 0 };
}
