// SPDX-License-Identifier: GPL-2.0-only
/*
 * Contracts: a private address-ordered arena, of the size in which that policy never refuses.
 *
 * No block is larger than max_block or crosses a multiple of it. So the private arena need only be
 * contiguous within each such stretch, or "unit", and can be pieced together in a fragmented arena.
 */
#include <linux/slab.h>

#include "block/internal.h"
#include "core/bounds.h"

/**
 * struct buddy_contract - memory set aside for one client
 * @ref: the client and each block have one
 * @arena: where the memory is from
 * @account: who pays for it
 * @space: the private arena
 * @granules: its size
 * @max_live: M
 * @live: what counts against M now
 * @min_order: the logarithm of the smallest block
 * @unit_order: the logarithm of n
 * @admitted: its account has been charged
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
	u32 min_order;
	u32 unit_order;
	bool admitted;
	struct ba_range units[];
};

static u32 nr_units(u32 granules, u32 unit_order)
{
	return ((granules - 1) >> unit_order) + 1;
}

static struct ba_range real_range(const struct buddy_contract *contract, struct ba_range inner)
{
	inner.offset = contract->units[inner.offset >> contract->unit_order].offset +
		       (inner.offset & (BIT(contract->unit_order) - 1));
	return inner;
}

/*
 * A broken page leaves the private arena when a request first meets it, and is retired when the
 * contract ends. The proven size does not allow for it, so there may be no other place.
 */
static noinline struct ba_range avoid_poison(struct buddy_contract *contract, struct ba_range inner)
{
	u32 good;

	while (inner.granules) {
		good = buddy_poison_find(contract->arena, real_range(contract, inner));
		if (good == inner.granules)
			break;
		ba_free(contract->space, inner);
		ba_take(contract->space, (struct ba_range){ inner.offset + good, 1 });
		inner = ba_alloc(contract->space, inner.granules, 0);
	}
	return inner;
}

/**
 * buddy_contract_take() - place a block within a contract
 * @contract: which the block then has a reference to
 * @want: the request
 * @inner_offset: gets its place in the private arena
 *
 * Context: the arena's lock is held.
 * Return: its real place, or no granules if the request is outside the contract.
 */
struct ba_range buddy_contract_take(struct buddy_contract *contract, const struct buddy_want *want,
				    u32 *inner_offset)
{
	u32 order = max_t(u32, order_base_2(want->granules), want->core_flags & BA_ALIGN_MASK);
	struct ba_range range = {};

	lockdep_assert_held(&contract->arena->lock);
	order = max(order, contract->min_order);
	if (order > contract->unit_order || BIT(order) > contract->max_live - contract->live)
		return range;

	range = ba_alloc(contract->space, BIT(order), 0);
	if (IS_ENABLED(CONFIG_MEMORY_FAILURE) && READ_ONCE(contract->arena->memory.has_poison))
		range = avoid_poison(contract, range);
	else
		WARN_ON_ONCE(!range.granules);
	if (!range.granules)
		return range;

	kref_get(&contract->ref);
	contract->live += range.granules;
	*inner_offset = range.offset;
	return real_range(contract, range);
}

/**
 * buddy_contract_give() - give a wiped block's memory back to its contract
 * @contract: whose reference the caller drops once it has let go of the arena's lock
 * @block: the block
 *
 * Context: the arena's lock is held.
 */
void buddy_contract_give(struct buddy_contract *contract, const struct buddy_block *block)
{
	lockdep_assert_held(&contract->arena->lock);
	ba_free(contract->space, (struct ba_range){ block->inner_offset, block->range.granules });
	contract->live -= block->range.granules;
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
	if (arena->core->map)
		ba_map_remove(arena->core->map, piece);
	ba_free(arena->core->space, piece);
	arena->contract_granules -= piece.granules;
	arena->table.nr_returns++;
	buddy_arena_changed(arena);
	spin_unlock(&arena->lock);
}

/* All of M could be in smallest blocks, so that many handles are set aside too. */
static u32 nr_handles(const struct buddy_contract *contract)
{
	return contract->max_live >> contract->min_order;
}

static void charge(struct buddy_contract *contract, int sign)
{
	lockdep_assert_held(&contract->arena->lock);
	contract->account->granules += sign * contract->granules;
	contract->account->handles += sign * nr_handles(contract);
	contract->arena->table.spare -= sign * nr_handles(contract);
	contract->arena->nr_contracts += sign;
	contract->admitted = sign > 0;
}

static void give_all(struct buddy_contract *contract)
{
	u32 i;

	for (i = 0; i < nr_units(contract->granules, contract->unit_order); i++) {
		if (contract->units[i].granules)
			give_piece(contract->arena, contract->units[i]);
		contract->units[i].granules = 0;
		cond_resched();
	}

	spin_lock(&contract->arena->lock);
	charge(contract, -1);
	buddy_arena_changed(contract->arena);
	spin_unlock(&contract->arena->lock);
}

static void end_contract(struct kref *ref)
{
	struct buddy_contract *contract = container_of(ref, struct buddy_contract, ref);

	if (contract->admitted)
		give_all(contract);
	kvfree(contract);
}

/**
 * buddy_contract_put() - drop a reference; the last gives the memory back
 * @contract: or NULL
 *
 * Context: may reschedule. Takes the arena's lock.
 */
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
	return !client->contract && buddy_chain_empty(&client->quiet) &&
	       buddy_chain_empty(&client->eventful);
}

static int admit(struct buddy_client *client, struct buddy_contract *contract)
{
	struct buddy_arena *arena = client->arena;
	int err = 0;

	spin_lock(&arena->lock);
	if (!is_fresh(client))
		err = -ENOTEMPTY;
	else if (buddy_over_limit(arena, client->account, contract->granules, nr_handles(contract)))
		err = -EDQUOT;
	else if (contract->granules > ba_free_granules(arena->core->space))
		err = -ENOSPC;
	else if (nr_handles(contract) > arena->table.spare)
		err = -ENFILE;
	else if (arena->lent)
		err = -EAGAIN;
	else
		charge(contract, 1);
	spin_unlock(&arena->lock);
	return err;
}

static u32 order_of(u64 bytes)
{
	return order_base_2((u32)DIV_ROUND_UP_ULL(bytes, PAGE_SIZE));
}

/**
 * buddy_contract_draft() - check a contract's terms and work out its size
 * @client: whose it will be
 * @args: the terms; gets set_aside_bytes
 *
 * Context: may sleep.
 * Return: a contract with no memory yet, for buddy_contract_put(), or an error pointer.
 */
struct buddy_contract *buddy_contract_draft(struct buddy_client *client,
					    struct buddy_arena_contract *args)
{
	u64 arena_bytes = buddy_bytes(client->arena->memory.pages), granules;
	u32 max_live, min_order, unit_order;
	struct buddy_contract *contract;

	if (!args->max_block_bytes || args->max_block_bytes > args->max_live_bytes ||
	    args->min_block_bytes > args->max_block_bytes)
		return ERR_PTR(-EINVAL);
	if (args->max_live_bytes > BIT_ULL(63))
		return ERR_PTR(-EOVERFLOW);
	if (args->max_live_bytes > arena_bytes)
		return ERR_PTR(-ENOSPC);

	min_order = order_of(args->min_block_bytes);
	unit_order = order_of(args->max_block_bytes);
	max_live = max_t(u32, DIV_ROUND_UP_ULL(args->max_live_bytes, PAGE_SIZE), BIT(unit_order));
	granules = ba_guaranteed_granules_from(max_live, BIT(min_order), BIT(unit_order));
	if (buddy_bytes(granules) > arena_bytes)
		return ERR_PTR(-ENOSPC);

	contract = draft(client, max_live, unit_order, granules);
	if (!contract)
		return ERR_PTR(-ENOMEM);

	contract->min_order = min_order;
	args->set_aside_bytes = buddy_bytes(granules);
	return contract;
}

/**
 * buddy_contract_fill() - set a draft's memory and handles aside, all or none
 * @client: whose it will be
 * @contract: the draft. Nothing binds until buddy_contract_sign().
 *
 * Context: may reschedule. Takes the arena's lock.
 * Return: 0, -EAGAIN if the arena's memory is lent, or why it is refused.
 */
int buddy_contract_fill(struct buddy_client *client, struct buddy_contract *contract)
{
	int err = admit(client, contract);

	if (err || take_pieces(contract))
		return err;
	give_all(contract);
	return -EBUSY;
}

/**
 * buddy_contract_sign() - serve a client from a contract from now on
 * @client: which takes over the reference
 * @contract: filled
 *
 * Context: takes the arena's lock.
 * Return: 0, or -ENOTEMPTY if the client has got a handle or a contract meanwhile.
 */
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
