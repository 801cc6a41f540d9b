// SPDX-License-Identifier: GPL-2.0-only
/*
 * Contracts: a private address-ordered arena, of the size in which that policy never refuses.
 *
 * No block is larger than max_block or crosses a multiple of it. So the private arena need only be
 * contiguous within each such stretch, or "unit", and can be pieced together in a fragmented arena.
 */
#include <linux/slab.h>

#include "arena.h"

/**
 * struct buddy_contract - memory set aside for one client
 * @ref: the client and each block have one
 * @arena: where the memory is from
 * @account: who pays for it
 * @space: the private arena
 * @granules: its size
 * @max_live: M
 * @live: what counts against M now
 * @unit_order: the logarithm of n
 * @units: where each unit really is. The first of a piece has the piece's length, the others 0.
 */
struct buddy_contract {
	struct kref ref;
	struct buddy_arena *arena;
	struct buddy_account *account;
	struct ba_arena *space;
	u32 granules;
	u32 max_live;
	u32 live;
	u32 unit_order;
	struct ba_range units[];
};

static u32 nr_units(u32 granules, u32 unit_order)
{
	return ((granules - 1) >> unit_order) + 1;
}

/* Returns the block's real place and sets @inner_offset, or returns no granules if it is outside. */
struct ba_range buddy_contract_take(struct buddy_contract *contract, const struct buddy_want *want,
				    u32 *inner_offset)
{
	u32 order = max_t(u32, order_base_2(want->granules), want->core_flags & BA_ALIGN_MASK);
	struct ba_range range = {};

	lockdep_assert_held(&contract->arena->lock);
	if (order > contract->unit_order || BIT(order) > contract->max_live - contract->live)
		return range;

	range = ba_alloc(contract->space, BIT(order), 0);
	if (WARN_ON_ONCE(!range.granules))
		return range;

	kref_get(&contract->ref);
	contract->live += range.granules;
	*inner_offset = range.offset;
	range.offset = contract->units[range.offset >> contract->unit_order].offset +
		       (range.offset & (BIT(contract->unit_order) - 1));
	return range;
}

/* The caller drops the block's reference once it has let go of the arena's lock. */
void buddy_contract_give(struct buddy_contract *contract, struct ba_range inner)
{
	lockdep_assert_held(&contract->arena->lock);
	ba_free(contract->space, inner);
	contract->live -= inner.granules;
}

/* A search that must align can miss a chunk that fits exactly, so try without first. */
static struct ba_range alloc_aligned(struct ba_arena *space, u32 granules, u32 align_order)
{
	struct ba_range range = ba_alloc(space, granules, 0);

	if (!range.granules || IS_ALIGNED(range.offset, BIT(align_order)))
		return range;
	ba_free(space, range);
	return ba_alloc(space, granules, BA_ALIGN(align_order));
}

static bool take_piece(struct buddy_contract *contract, u32 inner_offset, u32 granules)
{
	struct buddy_arena *arena = contract->arena;
	u32 order = contract->unit_order, i;
	struct ba_range *units = &contract->units[inner_offset >> order], piece;

	spin_lock(&arena->lock);
	piece = alloc_aligned(arena->core->space, granules, min_t(u32, order, ilog2(granules)));
	if (piece.granules && arena->core->map)
		ba_map_add(arena->core->map, piece, 0, false);
	arena->contract_granules += piece.granules;
	spin_unlock(&arena->lock);
	if (!piece.granules)
		return false;

	units[0] = piece;
	for (i = 1; i < granules >> order; i++)
		units[i].offset = piece.offset + (i << order);
	return true;
}

/*
 * In pieces as large as can be had, which fragment the rest of the arena least. The bound is a
 * multiple of half a unit, so only the last piece can be less than a whole one.
 */
static bool take_pieces(struct buddy_contract *contract)
{
	u32 done = 0, piece = BUDDY_MAX_PAGES;

	while (done < contract->granules) {
		piece = min_t(u32, piece, rounddown_pow_of_two(contract->granules - done));
		if (take_piece(contract, done, piece))
			done += piece;
		else if (piece > BIT(contract->unit_order))
			piece /= 2;
		else
			return false;
		cond_resched();
	}
	return true;
}

static void give_piece(struct buddy_arena *arena, struct ba_range piece)
{
	spin_lock(&arena->lock);
	buddy_return_range(arena, piece);
	arena->contract_granules -= piece.granules;
	spin_unlock(&arena->lock);
}

/* Each of M's granules could be a block, so M handles are set aside too. */
static void charge(struct buddy_contract *contract, int sign)
{
	lockdep_assert_held(&contract->arena->lock);
	contract->account->granules += sign * contract->granules;
	contract->account->handles += sign * contract->max_live;
	contract->arena->spare_handles -= sign * contract->max_live;
	contract->arena->nr_contracts += sign;
}

static void end_contract(struct kref *ref)
{
	struct buddy_contract *contract = container_of(ref, struct buddy_contract, ref);
	u32 i;

	for (i = 0; i < nr_units(contract->granules, contract->unit_order); i++) {
		if (contract->units[i].granules)
			give_piece(contract->arena, contract->units[i]);
		cond_resched();
	}

	spin_lock(&contract->arena->lock);
	charge(contract, -1);
	spin_unlock(&contract->arena->lock);
	kvfree(contract);
}

void buddy_contract_put(struct buddy_contract *contract)
{
	if (contract)
		kref_put(&contract->ref, end_contract);
}

static struct buddy_contract *draft(struct buddy_client *client, u32 max_live, u32 unit_order,
				    u32 granules)
{
	struct ba_config config = {
		.policy = ba_policy_find("address-ordered"),
		.granules = granules,
	};
	struct buddy_contract *contract;
	size_t head = ALIGN(struct_size(contract, units, nr_units(granules, unit_order)), 8);

	contract = kvzalloc(head + ba_arena_bytes(&config), GFP_KERNEL_ACCOUNT);
	if (!contract)
		return NULL;

	kref_init(&contract->ref);
	contract->arena = client->arena;
	contract->account = client->account;
	contract->space = ba_arena_init((void *)contract + head, &config);
	contract->granules = granules;
	contract->max_live = max_live;
	contract->unit_order = unit_order;
	return contract;
}

static bool is_fresh(const struct buddy_client *client)
{
	lockdep_assert_held(&client->arena->lock);
	return !client->contract && list_empty(&client->blocks);
}

static int admit(struct buddy_client *client, struct buddy_contract *contract)
{
	struct buddy_arena *arena = client->arena;
	int err = 0;

	spin_lock(&arena->lock);
	if (!is_fresh(client))
		err = -ENOTEMPTY;
	else if (buddy_over_limit(arena, client->account, contract->granules, contract->max_live))
		err = -EDQUOT;
	else if (contract->granules > ba_free_granules(arena->core->space))
		err = -ENOSPC;
	else if (contract->max_live > arena->spare_handles)
		err = -ENFILE;
	else
		charge(contract, 1);
	spin_unlock(&arena->lock);
	return err;
}

/* Set the memory aside, and fill in @args. Nothing binds until buddy_contract_sign(). */
struct buddy_contract *buddy_contract_prepare(struct buddy_client *client,
					      struct buddy_arena_contract *args)
{
	u64 arena_bytes = buddy_bytes(client->arena->memory.pages), granules;
	struct buddy_contract *contract;
	u32 max_live, unit_order;
	int err;

	if (!args->max_block_bytes || args->max_block_bytes > args->max_live_bytes)
		return ERR_PTR(-EINVAL);
	if (args->max_live_bytes > BIT_ULL(63))
		return ERR_PTR(-EOVERFLOW);
	if (args->max_live_bytes > arena_bytes)
		return ERR_PTR(-ENOSPC);

	unit_order = order_base_2((u32)DIV_ROUND_UP_ULL(args->max_block_bytes, PAGE_SIZE));
	max_live = max_t(u32, DIV_ROUND_UP_ULL(args->max_live_bytes, PAGE_SIZE), BIT(unit_order));
	granules = ba_guaranteed_granules(max_live, BIT(unit_order));
	if (buddy_bytes(granules) > arena_bytes)
		return ERR_PTR(-ENOSPC);

	contract = draft(client, max_live, unit_order, granules);
	if (!contract)
		return ERR_PTR(-ENOMEM);

	/* Memory that is only on its way back is no reason to refuse. */
	flush_work(&client->arena->wipe_work);
	err = admit(client, contract);
	if (err) {
		kvfree(contract);
		return ERR_PTR(err);
	}
	if (!take_pieces(contract)) {
		buddy_contract_put(contract);
		return ERR_PTR(-EBUSY);
	}
	args->set_aside_bytes = buddy_bytes(granules);
	return contract;
}

/* On success the client has taken over the reference. */
int buddy_contract_sign(struct buddy_client *client, struct buddy_contract *contract)
{
	bool fresh;

	spin_lock(&client->arena->lock);
	fresh = is_fresh(client);
	if (fresh)
		client->contract = contract;
	spin_unlock(&client->arena->lock);
	return fresh ? 0 : -ENOTEMPTY;
}
