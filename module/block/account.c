// SPDX-License-Identifier: GPL-2.0-only
/*
 * What each user has, against the administrator's limits. Accounts are by user and last as long as
 * the arena, so that no number of opens, closes or processes starts a fresh one.
 */
#include <linux/cred.h>
#include <linux/slab.h>
#include <linux/user_namespace.h>

#include "block/internal.h"

/* Anyone can make a user namespace with many ids, so all of those count as its maker. */
static kuid_t responsible_user(const struct cred *cred)
{
	struct user_namespace *ns;
	kuid_t uid = cred->euid;

	for (ns = cred->user_ns; ns->parent; ns = ns->parent)
		if (!uid_eq(ns->owner, GLOBAL_ROOT_UID))
			uid = ns->owner;
	return uid;
}

/**
 * buddy_account_get() - find or make a user's account
 * @arena: which keeps it
 * @cred: the user's
 *
 * Context: may sleep.
 * Return: the account, or NULL if the kernel is out of memory.
 */
struct buddy_account *buddy_account_get(struct buddy_arena *arena, const struct cred *cred)
{
	kuid_t uid = responsible_user(cred);
	struct buddy_account *account, *other;

	account = xa_load(&arena->accounts, __kuid_val(uid));
	if (account)
		return account;

	account = kzalloc(sizeof(*account), GFP_KERNEL_ACCOUNT);
	if (!account)
		return NULL;

	account->uid = uid;
	other = xa_cmpxchg(&arena->accounts, __kuid_val(uid), NULL, account, GFP_KERNEL_ACCOUNT);
	if (!other)
		return account;
	kfree(account);
	return xa_is_err(other) ? NULL : other;
}

void buddy_accounts_exit(struct buddy_arena *arena)
{
	struct buddy_account *account;
	unsigned long uid;

	xa_for_each(&arena->accounts, uid, account) {
		WARN_ON(account->granules || account->handles);
		kfree(account);
	}
	xa_destroy(&arena->accounts);
}

void buddy_account_refund_moves(struct buddy_arena *arena, struct buddy_account *account, u64 bytes)
{
	lockdep_assert_held(&arena->lock);
	account->moved_bytes -= min(bytes, account->moved_bytes);
}

/**
 * buddy_account_charge_moves() - count other users' blocks as moved for an account
 * @arena: the account's
 * @account: whose request they move for
 * @bytes: their size
 *
 * Context: takes the arena's lock.
 * Return: 0, or -EDQUOT with nothing counted if that is over limit_move_bytes.
 */
int buddy_account_charge_moves(struct buddy_arena *arena, struct buddy_account *account, u64 bytes)
{
	u64 limit;
	int err = 0;

	spin_lock(&arena->lock);
	limit = arena->tunables.limit_move_bytes;
	if (ktime_ms_delta(ktime_get(), account->moves_since) >= MSEC_PER_SEC) {
		account->moves_since = ktime_get();
		account->moved_bytes = 0;
	}
	if (bytes && limit && account->moved_bytes + bytes > limit)
		err = -EDQUOT;
	else
		account->moved_bytes += bytes;
	spin_unlock(&arena->lock);
	return err;
}
