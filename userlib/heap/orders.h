/* SPDX-License-Identifier: MIT */
/*
 * Where the objects of a heap by pointer start, and the order of each one's block.
 *
 * A policy knows only which memory is free, so it cannot tell one object from the next. But a buddy
 * block is a power of two and aligned to its size, so its order and any offset inside it say all
 * there is to know. Each granule has four bits: 0 if no object starts there, and otherwise the
 * order plus one. An order too high for that is kept in a second, coarser table. Its block covers
 * at least one whole entry there, which it therefore shares with no other.
 */
#ifndef BUDDYARENA_ORDERS_H
#define BUDDYARENA_ORDERS_H

#include "core/lib/util.h"

#define BAH_HIGH_ORDER 14U /* this order and all above it are written as 15 */

struct bah_orders {
	uint8_t *nibbles;
	uint8_t *high;
};

static inline uint64_t bah_orders_bytes(uint32_t granules)
{
	return (granules + 1) / 2 + (granules >> BAH_HIGH_ORDER);
}

static inline struct bah_orders bah_orders_init(uint8_t *metadata, uint32_t granules)
{
	memset(metadata, 0, bah_orders_bytes(granules));
	return (struct bah_orders){ metadata, metadata + (granules + 1) / 2 };
}

static inline void bah_orders_add(const struct bah_orders *orders, uint32_t offset, uint32_t order)
{
	if (ba_unlikely(order >= BAH_HIGH_ORDER)) {
		orders->high[offset >> BAH_HIGH_ORDER] = order;
		order = BAH_HIGH_ORDER;
	}
	orders->nibbles[offset / 2] |= (order + 1) << offset % 2 * 4;
}

/* The order of the object that starts at @offset, or BA_NONE. With @remove, it is forgotten. */
static inline uint32_t bah_orders_find(const struct bah_orders *orders, size_t offset, bool remove)
{
	uint8_t *pair = &orders->nibbles[offset / 2];
	uint32_t shift = offset % 2 * 4, own = *pair & 15 << shift, order = (own >> shift) - 1;

	if (remove)
		*pair ^= own;
	if (ba_likely(order < BAH_HIGH_ORDER))
		return order;
	return own ? orders->high[offset >> BAH_HIGH_ORDER] : BA_NONE;
}

#endif
