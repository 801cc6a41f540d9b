// SPDX-License-Identifier: GPL-2.0-only
/* The table of ioctls: copying, checking flags and reserved fields, and undoing what could not be reported. */
#include <linux/nospec.h>
#include <linux/string.h>
#include <linux/uaccess.h>

#include "api/internal.h"

#define IS_ZERO(field) (!memchr_inv(&(field), 0, sizeof(field)))
#define IS_STRING(field) (strnlen(field, sizeof(field)) < sizeof(field))
#define IS_NAME(field) ((field)[0] && IS_STRING(field))

/* One call, with its structure as it was copied in. */
struct call {
	struct file *file;
	struct buddy_client *client;
	unsigned int cmd;
	void __user *uarg;
	union {
		struct buddy_arena_batch batch;
		struct buddy_arena_bind bind;
		struct buddy_arena_block block;
		struct buddy_arena_config config;
		struct buddy_arena_contract contract;
		struct buddy_arena_eventfd eventfd;
		struct buddy_arena_export export;
		struct buddy_arena_free free;
		struct buddy_arena_info info;
		struct buddy_arena_list list;
		struct buddy_arena_map map;
		struct buddy_arena_name name;
		struct buddy_arena_named named;
		struct buddy_arena_publish publish;
		struct buddy_arena_reply reply;
		struct buddy_arena_sync sync;
		struct buddy_arena_take_back take_back;
	} args;
};

static int answer(struct call *call)
{
	return copy_to_user(call->uarg, &call->args, _IOC_SIZE(call->cmd)) ? -EFAULT : 0;
}

/* A flag that this module does not know outranks a malformed field. */
static int check(u32 unknown_flags, bool well_formed)
{
	if (unknown_flags)
		return -EOPNOTSUPP;
	return well_formed ? 0 : -EINVAL;
}

static int ioctl_info(struct call *call)
{
	struct buddy_arena_info *info = &call->args.info;
	struct buddy_client *client = call->client;
	struct buddy_arena *arena = client->arena;
	struct buddy_core *core;

	*info = (struct buddy_arena_info){
		.abi_version = BUDDY_ARENA_ABI_VERSION,
		.flags = client->sees_phys ? BUDDY_ARENA_INFO_PHYS : 0,
		.index = arena->index,
		.granule_bytes = PAGE_SIZE,
		.arena_bytes = buddy_bytes(arena->memory.pages),
		.max_align_bytes = arena->memory.max_align,
		.client_id = client->id,
	};
	if (!buddy_has_pages(&arena->memory))
		info->flags |= BUDDY_ARENA_INFO_NO_PAGES;

	spin_lock(&arena->lock);
	core = arena->core;
	info->phys = arena->lent ? BUDDY_ARENA_NO_PHYS : buddy_phys(client, 0);
	if (arena->lent)
		info->flags |= BUDDY_ARENA_INFO_LENT;
	if (core->strategy.policy->family == BA_BUDDY)
		info->flags |= BUDDY_ARENA_INFO_POW2;
	info->free_bytes = buddy_bytes(ba_free_granules(core->space));
	info->largest_free_bytes = buddy_bytes(ba_largest_free(core->space));
	info->high_below_bytes = core->strategy.high_below_bytes;
	info->over_allocation_bytes = core->strategy.over_allocation_bytes;
	strscpy_pad(info->policy, core->strategy.policy->name, sizeof(info->policy));
	strscpy_pad(info->defrag, buddy_defrag_name(core), sizeof(info->defrag));
	spin_unlock(&arena->lock);
	return answer(call);
}

static int ioctl_free(struct call *call)
{
	const struct buddy_arena_free *args = &call->args.free;
	int err = check(args->flags & ~BUDDY_ARENA_FREE_DEFER, !args->reserved);

	return err ?: buddy_free(call->client, args->handle, args->flags & BUDDY_ARENA_FREE_DEFER);
}

static int ioctl_map(struct call *call)
{
	u32 known = buddy_has_pages(&call->client->arena->memory) ? 0 : BUDDY_ARENA_MAP_UNCACHED;
	struct buddy_arena_map *args = &call->args.map;
	int err = check(args->flags & ~(known | BUDDY_ARENA_MAP_HUGE), !args->reserved);

	err = err ?: buddy_mmap_offset_open(call->client, args);
	return err ?: answer(call);
}

/* QUERY, PIN and UNPIN differ only in what they add to the pin count. */
static int ioctl_block(struct call *call)
{
	int pins = (call->cmd == BUDDY_ARENA_IOC_PIN) - (call->cmd == BUDDY_ARENA_IOC_UNPIN);
	struct buddy_arena_block *args = &call->args.block;
	int err = check(args->flags, !args->reserved0 && IS_ZERO(args->reserved1));

	/* An unpin cannot be undone, since the block may move at once. So try the pointer first. */
	if (!err && pins < 0)
		err = answer(call);
	err = err ?: buddy_pin(call->client, args, pins);
	if (err)
		return err;

	err = answer(call);
	if (err && pins)
		buddy_pin(call->client, args, -pins);
	return err;
}

static int ioctl_eventfd(struct call *call)
{
	const struct buddy_arena_eventfd *args = &call->args.eventfd;

	return check(args->flags, true) ?: buddy_set_eventfd(call->client, args->fd);
}

static int ioctl_reply(struct call *call)
{
	const struct buddy_arena_reply *args = &call->args.reply;
	int err = check(0, !args->reserved && args->answer <= BUDDY_ARENA_ACCEPT);

	return err ?: buddy_reply(call->client, args->handle, args->answer == BUDDY_ARENA_ACCEPT);
}

static int ioctl_configure(struct call *call)
{
	const struct buddy_arena_config *args = &call->args.config;
	int err = check(0, IS_STRING(args->policy) && IS_STRING(args->defrag) &&
				   IS_ZERO(args->reserved));
	struct buddy_strategy strategy = {
		.high_below_bytes = args->high_below_bytes,
		.over_allocation_bytes = args->over_allocation_bytes,
	};

	err = err ?: buddy_strategy_set_policy(&strategy, args->policy);
	if (err)
		return err;
	strscpy_pad(strategy.defrag, args->defrag, sizeof(strategy.defrag));
	return buddy_configure(call->client->arena, &strategy);
}

static int ioctl_batch(struct call *call)
{
	const struct buddy_arena_batch *args = &call->args.batch;
	int err = check(args->flags, args->count && args->count <= BUDDY_ARENA_MAX_BATCH &&
					     IS_ZERO(args->reserved));

	return err ?: buddy_alloc_batch(call->client, u64_to_user_ptr(args->requests), args->count);
}

static int ioctl_name(struct call *call)
{
	const struct buddy_arena_name *args = &call->args.name;

	return check(0, IS_STRING(args->name)) ?:
		       buddy_set_name(call->client, args->handle, args->name);
}

static int ioctl_export(struct call *call)
{
	struct buddy_arena_export *args = &call->args.export;
	int err = check(args->fd_flags & ~(O_RDWR | O_CLOEXEC), !args->reserved);

	if (err)
		return err;
	if ((args->fd_flags & O_RDWR) && !(call->file->f_mode & FMODE_WRITE))
		return -EACCES;

	return buddy_give_dmabuf_fd(buddy_export(call->client, args->handle, args->fd_flags),
				    args->fd_flags, &args->fd, call->uarg, args, sizeof(*args));
}

static int ioctl_list(struct call *call)
{
	struct buddy_arena_list *args = &call->args.list;
	int err = check(args->flags, args->count && !args->reserved);

	if (err)
		return err;
	err = call->cmd == BUDDY_ARENA_IOC_LIST ? buddy_list(call->client, args) :
						  buddy_names_list(call->client, args);
	return err ?: answer(call);
}

static int ioctl_contract(struct call *call)
{
	struct buddy_arena_contract *args = &call->args.contract;
	struct buddy_contract *contract;
	int err;

	/* The smallest block is there if and only if its flag is. */
	err = check(args->flags & ~BUDDY_ARENA_CONTRACT_MIN_BLOCK,
		    !args->reserved0 && !args->reserved1[1] &&
			    !args->min_block_bytes == !args->flags);
	if (err)
		return err;

	contract = buddy_contract_draft(call->client, args);
	if (IS_ERR(contract))
		return PTR_ERR(contract);

	err = buddy_reclaim_for_contract(call->client, contract) ?: answer(call);
	err = err ?: buddy_contract_sign(call->client, contract);
	if (err)
		buddy_contract_put(contract);
	return err;
}

static int ioctl_sync(struct call *call)
{
	const struct buddy_arena_sync *args = &call->args.sync;
	bool has_target = args->target == BUDDY_ARENA_SYNC_FOR_DEVICE ||
			  args->target == BUDDY_ARENA_SYNC_FOR_CPU;

	return check(0, has_target && args->bytes && !args->reserved) ?:
		       buddy_sync(call->client, args);
}

static int ioctl_take_back(struct call *call)
{
	const struct buddy_arena_take_back *args = &call->args.take_back;

	return check(args->flags, !args->reserved) ?: buddy_take_back(call->client->arena);
}

static int ioctl_publish(struct call *call)
{
	const struct buddy_arena_publish *args = &call->args.publish;
	int err = check(args->flags & ~BUDDY_ARENA_PUBLISH_GROUP,
			IS_ZERO(args->reserved) && IS_NAME(args->name) &&
				(!args->gid || args->flags));

	return err ?: buddy_name_publish(call->client, args);
}

static int check_named(const struct buddy_arena_named *args)
{
	return check(args->flags, IS_ZERO(args->reserved) && IS_NAME(args->name));
}

static int ioctl_open(struct call *call)
{
	struct buddy_arena_named *args = &call->args.named;
	int err = check_named(args) ?: buddy_name_open(call->client, args);

	if (err)
		return err;

	err = answer(call);
	if (err)
		buddy_free(call->client, args->handle, false);
	return err;
}

static int ioctl_remove(struct call *call)
{
	const struct buddy_arena_named *args = &call->args.named;

	return check_named(args) ?: buddy_name_remove(call->client, args->name);
}

static int check_bind(const struct buddy_arena_bind *args)
{
	return check(args->flags,
		     !args->reserved0 && IS_ZERO(args->reserved1) && IS_NAME(args->device));
}

static int ioctl_bind(struct call *call)
{
	struct buddy_arena_bind *args = &call->args.bind;
	int err = check_bind(args) ?: buddy_bind(call->client, args);

	if (err && err != -EEXIST)
		return err;
	if (!answer(call))
		return 0;
	if (!err)
		buddy_unbind(call->client, args);
	return -EFAULT;
}

static int ioctl_unbind(struct call *call)
{
	return check_bind(&call->args.bind) ?: buddy_unbind(call->client, &call->args.bind);
}

#define ANYBODY (-1)
#define INDEX_OF(cmd) (_IOC_NR(cmd) - _IOC_NR(BUDDY_ARENA_IOC_INFO))

/* The build fails for an ioctl whose structure is missing from struct call, and is larger than those. */
#define IOCTL(cmd, function, capability)                                                \
	[INDEX_OF(cmd)] = { (cmd) + BUILD_BUG_ON_ZERO(_IOC_SIZE(cmd) >                  \
						      sizeof_field(struct call, args)), \
			    capability, function }

/* All but ALLOC, which is the fast path, and the ioctl of the dma-buf heaps. */
static const struct ioctl {
	unsigned int cmd;
	int capability;
	int (*run)(struct call *call);
} ioctls[] = {
	IOCTL(BUDDY_ARENA_IOC_INFO, ioctl_info, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_FREE, ioctl_free, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_MAP, ioctl_map, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_QUERY, ioctl_block, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_PIN, ioctl_block, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_UNPIN, ioctl_block, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_EVENTFD, ioctl_eventfd, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_REPLY, ioctl_reply, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_CONFIGURE, ioctl_configure, CAP_SYS_ADMIN),
	IOCTL(BUDDY_ARENA_IOC_ALLOC_BATCH, ioctl_batch, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_NAME, ioctl_name, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_EXPORT, ioctl_export, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_LIST, ioctl_list, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_CONTRACT, ioctl_contract, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_SYNC, ioctl_sync, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_TAKE_BACK, ioctl_take_back, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_PUBLISH, ioctl_publish, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_OPEN, ioctl_open, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_REMOVE, ioctl_remove, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_LIST_NAMES, ioctl_list, ANYBODY),
	IOCTL(BUDDY_ARENA_IOC_BIND, ioctl_bind, CAP_SYS_RAWIO),
	IOCTL(BUDDY_ARENA_IOC_UNBIND, ioctl_unbind, CAP_SYS_RAWIO),
};

/* Apart from ALLOC, so that the fast path does not pay for this stack frame. */
static noinline long ioctl_other(struct file *file, unsigned int cmd, void __user *uarg)
{
	unsigned int index = INDEX_OF(cmd);
	struct call call __uninitialized;
	const struct ioctl *ioctl;

	ioctl = &ioctls[array_index_nospec(index, ARRAY_SIZE(ioctls))];
	if (index >= ARRAY_SIZE(ioctls) || ioctl->cmd != cmd)
		return buddy_is_heap_ioctl(cmd) ? buddy_heap_ioctl(file->private_data, cmd, uarg) :
						  -ENOTTY;

	if (ioctl->capability != ANYBODY && !capable(ioctl->capability))
		return -EPERM;
	if ((cmd & IOC_IN) && copy_from_user(&call.args, uarg, _IOC_SIZE(cmd)))
		return -EFAULT;

	call.file = file;
	call.client = file->private_data;
	call.cmd = cmd;
	call.uarg = uarg;
	return ioctl->run(&call);
}

long buddy_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	if (cmd == BUDDY_ARENA_IOC_ALLOC)
		return buddy_alloc_ioctl(file->private_data, (void __user *)arg);
	return ioctl_other(file, cmd, (void __user *)arg);
}
