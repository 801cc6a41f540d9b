// SPDX-License-Identifier: GPL-2.0-only
/* The ioctls: copying, checking flags and reserved fields, and undoing what could not be reported. */
#include <linux/string.h>
#include <linux/uaccess.h>

#include "api/internal.h"

#define IS_ZERO(field) (!memchr_inv(&(field), 0, sizeof(field)))
#define IS_STRING(field) (strnlen(field, sizeof(field)) < sizeof(field))
#define IS_NAME(field) ((field)[0] && IS_STRING(field))

static long ioctl_info(struct buddy_client *client, void __user *uarg)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_arena_info info = {
		.abi_version = BUDDY_ARENA_ABI_VERSION,
		.flags = client->sees_phys ? BUDDY_ARENA_INFO_PHYS : 0,
		.index = arena->index,
		.granule_bytes = PAGE_SIZE,
		.arena_bytes = buddy_bytes(arena->memory.pages),
		.max_align_bytes = arena->memory.max_align,
		.client_id = client->id,
	};
	struct buddy_core *core;

	if (!buddy_has_pages(&arena->memory))
		info.flags |= BUDDY_ARENA_INFO_NO_PAGES;

	spin_lock(&arena->lock);
	core = arena->core;
	info.phys = arena->lent ? BUDDY_ARENA_NO_PHYS : buddy_phys(client, 0);
	if (arena->lent)
		info.flags |= BUDDY_ARENA_INFO_LENT;
	if (core->strategy.policy->family == BA_BUDDY)
		info.flags |= BUDDY_ARENA_INFO_POW2;
	info.free_bytes = buddy_bytes(ba_free_granules(core->space));
	info.largest_free_bytes = buddy_bytes(ba_largest_free(core->space));
	info.high_below_bytes = core->strategy.high_below_bytes;
	info.over_allocation_bytes = core->strategy.over_allocation_bytes;
	strscpy_pad(info.policy, core->strategy.policy->name, sizeof(info.policy));
	strscpy_pad(info.defrag, buddy_defrag_name(core), sizeof(info.defrag));
	spin_unlock(&arena->lock);

	return copy_to_user(uarg, &info, sizeof(info)) ? -EFAULT : 0;
}

static long ioctl_free(struct buddy_client *client, void __user *uarg)
{
	struct buddy_arena_free args;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.flags & ~BUDDY_ARENA_FREE_DEFER)
		return -EOPNOTSUPP;
	if (args.reserved)
		return -EINVAL;
	return buddy_free(client, args.handle, args.flags & BUDDY_ARENA_FREE_DEFER);
}

static long ioctl_map(struct buddy_client *client, void __user *uarg)
{
	u32 known = buddy_has_pages(&client->arena->memory) ? 0 : BUDDY_ARENA_MAP_UNCACHED;
	struct buddy_arena_map args;
	int err;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.flags & ~(known | BUDDY_ARENA_MAP_HUGE))
		return -EOPNOTSUPP;
	if (args.reserved)
		return -EINVAL;

	err = buddy_mmap_offset_open(client, &args);
	if (err)
		return err;
	return copy_to_user(uarg, &args, sizeof(args)) ? -EFAULT : 0;
}

/* QUERY, PIN and UNPIN differ only in what they add to the pin count. */
static long ioctl_block(struct buddy_client *client, void __user *uarg, int pins)
{
	struct buddy_arena_block args;
	int err;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.flags)
		return -EOPNOTSUPP;
	if (args.reserved0 || !IS_ZERO(args.reserved1))
		return -EINVAL;

	/* An unpin cannot be undone, since the block may move at once. So try the pointer first. */
	if (pins < 0 && copy_to_user(uarg, &args, sizeof(args)))
		return -EFAULT;

	err = buddy_pin(client, &args, pins);
	if (err)
		return err;

	if (copy_to_user(uarg, &args, sizeof(args))) {
		if (pins)
			buddy_pin(client, &args, -pins);
		return -EFAULT;
	}
	return 0;
}

static long ioctl_eventfd(struct buddy_client *client, void __user *uarg)
{
	struct buddy_arena_eventfd args;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.flags)
		return -EOPNOTSUPP;
	return buddy_set_eventfd(client, args.fd);
}

static long ioctl_reply(struct buddy_client *client, void __user *uarg)
{
	struct buddy_arena_reply args;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.reserved || args.answer > BUDDY_ARENA_ACCEPT)
		return -EINVAL;
	return buddy_reply(client, args.handle, args.answer == BUDDY_ARENA_ACCEPT);
}

static long ioctl_configure(struct buddy_client *client, void __user *uarg)
{
	struct buddy_strategy strategy;
	struct buddy_arena_config args;
	int err;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (!IS_STRING(args.policy) || !IS_STRING(args.defrag) || !IS_ZERO(args.reserved))
		return -EINVAL;

	err = buddy_strategy_set_policy(&strategy, args.policy);
	if (err)
		return err;
	strscpy_pad(strategy.defrag, args.defrag, sizeof(strategy.defrag));
	strategy.high_below_bytes = args.high_below_bytes;
	strategy.over_allocation_bytes = args.over_allocation_bytes;
	return buddy_configure(client->arena, &strategy);
}

static long ioctl_batch(struct buddy_client *client, void __user *uarg)
{
	struct buddy_arena_batch args;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.flags)
		return -EOPNOTSUPP;
	if (!args.count || args.count > BUDDY_ARENA_MAX_BATCH || !IS_ZERO(args.reserved))
		return -EINVAL;
	return buddy_alloc_batch(client, u64_to_user_ptr(args.requests), args.count);
}

static long ioctl_name(struct buddy_client *client, void __user *uarg)
{
	struct buddy_arena_name args;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (!IS_STRING(args.name))
		return -EINVAL;
	return buddy_set_name(client, args.handle, args.name);
}

static long ioctl_export(struct file *file, void __user *uarg)
{
	struct buddy_client *client = file->private_data;
	struct buddy_arena_export args;
	struct dma_buf *dmabuf;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.fd_flags & ~(O_RDWR | O_CLOEXEC))
		return -EOPNOTSUPP;
	if (args.reserved)
		return -EINVAL;
	if ((args.fd_flags & O_RDWR) && !(file->f_mode & FMODE_WRITE))
		return -EACCES;

	dmabuf = buddy_export(client, args.handle, args.fd_flags);
	return buddy_give_dmabuf_fd(dmabuf, args.fd_flags, &args.fd, uarg, &args, sizeof(args));
}

static long ioctl_list(struct buddy_client *client, void __user *uarg,
		       int (*list)(struct buddy_client *client, struct buddy_arena_list *args))
{
	struct buddy_arena_list args;
	int err;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.flags)
		return -EOPNOTSUPP;
	if (!args.count || args.reserved)
		return -EINVAL;

	err = list(client, &args);
	if (err)
		return err;
	return copy_to_user(uarg, &args, sizeof(args)) ? -EFAULT : 0;
}

static long ioctl_contract(struct buddy_client *client, void __user *uarg)
{
	struct buddy_arena_contract args;
	struct buddy_contract *contract;
	int err;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.flags & ~BUDDY_ARENA_CONTRACT_MIN_BLOCK)
		return -EOPNOTSUPP;
	/* The smallest block is there if and only if its flag is. */
	if (args.reserved0 || args.reserved1[1] || !args.min_block_bytes != !args.flags)
		return -EINVAL;

	contract = buddy_contract_draft(client, &args);
	if (IS_ERR(contract))
		return PTR_ERR(contract);

	err = buddy_reclaim_for_contract(client, contract);
	if (!err && copy_to_user(uarg, &args, sizeof(args)))
		err = -EFAULT;
	err = err ?: buddy_contract_sign(client, contract);
	if (err)
		buddy_contract_put(contract);
	return err;
}

static long ioctl_sync(struct buddy_client *client, void __user *uarg)
{
	struct buddy_arena_sync args;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.reserved || !args.bytes ||
	    (args.target != BUDDY_ARENA_SYNC_FOR_DEVICE && args.target != BUDDY_ARENA_SYNC_FOR_CPU))
		return -EINVAL;
	return buddy_sync(client, &args);
}

static long ioctl_take_back(struct buddy_client *client, void __user *uarg)
{
	struct buddy_arena_take_back args;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.flags)
		return -EOPNOTSUPP;
	return args.reserved ? -EINVAL : buddy_take_back(client->arena);
}

static noinline_for_stack long ioctl_publish(struct buddy_client *client, void __user *uarg)
{
	struct buddy_arena_publish args;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.flags & ~BUDDY_ARENA_PUBLISH_GROUP)
		return -EOPNOTSUPP;
	if (!IS_ZERO(args.reserved) || !IS_NAME(args.name) || (args.gid && !args.flags))
		return -EINVAL;
	return buddy_name_publish(client, &args);
}

static noinline_for_stack long ioctl_named(struct buddy_client *client, void __user *uarg,
					   bool open)
{
	struct buddy_arena_named args;
	int err;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.flags)
		return -EOPNOTSUPP;
	if (!IS_ZERO(args.reserved) || !IS_NAME(args.name))
		return -EINVAL;
	if (!open)
		return buddy_name_remove(client, args.name);

	err = buddy_name_open(client, &args);
	if (!err && copy_to_user(uarg, &args, sizeof(args))) {
		buddy_free(client, args.handle, false);
		return -EFAULT;
	}
	return err;
}

static noinline_for_stack long ioctl_bind(struct buddy_client *client, void __user *uarg, bool bind)
{
	struct buddy_arena_bind args;
	int err;

	if (!capable(CAP_SYS_RAWIO))
		return -EPERM;
	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;
	if (args.flags)
		return -EOPNOTSUPP;
	if (args.reserved0 || !IS_ZERO(args.reserved1) || !IS_NAME(args.device))
		return -EINVAL;
	if (!bind)
		return buddy_unbind(client, &args);

	err = buddy_bind(client, &args);
	if (err && err != -EEXIST)
		return err;
	if (!copy_to_user(uarg, &args, sizeof(args)))
		return 0;
	if (!err)
		buddy_unbind(client, &args);
	return -EFAULT;
}

/* Apart from ALLOC, so that the fast path does not pay for the others' stack frames. */
static noinline long ioctl_other(struct file *file, unsigned int cmd, void __user *uarg)
{
	struct buddy_client *client = file->private_data;

	switch (cmd) {
	case BUDDY_ARENA_IOC_INFO:
		return ioctl_info(client, uarg);
	case BUDDY_ARENA_IOC_FREE:
		return ioctl_free(client, uarg);
	case BUDDY_ARENA_IOC_MAP:
		return ioctl_map(client, uarg);
	case BUDDY_ARENA_IOC_QUERY:
		return ioctl_block(client, uarg, 0);
	case BUDDY_ARENA_IOC_PIN:
		return ioctl_block(client, uarg, 1);
	case BUDDY_ARENA_IOC_UNPIN:
		return ioctl_block(client, uarg, -1);
	case BUDDY_ARENA_IOC_EVENTFD:
		return ioctl_eventfd(client, uarg);
	case BUDDY_ARENA_IOC_REPLY:
		return ioctl_reply(client, uarg);
	case BUDDY_ARENA_IOC_CONFIGURE:
		return ioctl_configure(client, uarg);
	case BUDDY_ARENA_IOC_ALLOC_BATCH:
		return ioctl_batch(client, uarg);
	case BUDDY_ARENA_IOC_NAME:
		return ioctl_name(client, uarg);
	case BUDDY_ARENA_IOC_EXPORT:
		return ioctl_export(file, uarg);
	case BUDDY_ARENA_IOC_LIST:
		return ioctl_list(client, uarg, buddy_list);
	case BUDDY_ARENA_IOC_CONTRACT:
		return ioctl_contract(client, uarg);
	case BUDDY_ARENA_IOC_SYNC:
		return ioctl_sync(client, uarg);
	case BUDDY_ARENA_IOC_TAKE_BACK:
		return ioctl_take_back(client, uarg);
	case BUDDY_ARENA_IOC_PUBLISH:
		return ioctl_publish(client, uarg);
	case BUDDY_ARENA_IOC_OPEN:
		return ioctl_named(client, uarg, true);
	case BUDDY_ARENA_IOC_REMOVE:
		return ioctl_named(client, uarg, false);
	case BUDDY_ARENA_IOC_LIST_NAMES:
		return ioctl_list(client, uarg, buddy_names_list);
	case BUDDY_ARENA_IOC_BIND:
		return ioctl_bind(client, uarg, true);
	case BUDDY_ARENA_IOC_UNBIND:
		return ioctl_bind(client, uarg, false);
	default:
		return buddy_is_heap_ioctl(cmd) ? buddy_heap_ioctl(client, cmd, uarg) : -ENOTTY;
	}
}

long buddy_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	if (cmd == BUDDY_ARENA_IOC_ALLOC)
		return buddy_alloc_ioctl(file->private_data, (void __user *)arg);
	return ioctl_other(file, cmd, (void __user *)arg);
}
