// SPDX-License-Identifier: MIT
/* The model test's bad calls. Each has one thing wrong, and must change nothing. */
#include <errno.h>
#include <string.h>
#include <sys/ioctl.h>

#include "model.h"

#define COUNT(array) (sizeof(array) / sizeof(*(array)))

union argument {
	__u64 handle; /* first in each structure that has one */
	struct buddy_arena_alloc alloc;
	struct buddy_arena_batch batch;
	struct buddy_arena_sync sync;
	struct buddy_arena_list list;
	struct buddy_arena_contract contract;
	struct buddy_arena_config config;
	struct buddy_arena_publish publish;
	struct buddy_arena_named named;
	struct buddy_arena_bind bind;
	unsigned char bytes[512];
};

/* An argument that passes the checks of its fields. */
static union argument plausible(unsigned int command, __u64 handle)
{
	union argument argument;

	memset(&argument, 0, sizeof(argument));
	switch (command) {
	case BUDDY_ARENA_IOC_ALLOC:
		argument.alloc.size = 1;
		break;
	case BUDDY_ARENA_IOC_ALLOC_BATCH:
		argument.batch.count = 1;
		break;
	case BUDDY_ARENA_IOC_LIST:
	case BUDDY_ARENA_IOC_LIST_NAMES:
		argument.list.count = 1;
		break;
	case BUDDY_ARENA_IOC_CONTRACT:
		argument.contract.max_live_bytes = 1;
		argument.contract.max_block_bytes = 1;
		break;
	case BUDDY_ARENA_IOC_CONFIGURE:
		strcpy(argument.config.policy, "knuth");
		strcpy(argument.config.defrag, "none");
		break;
	case BUDDY_ARENA_IOC_SYNC:
		argument.sync =
			(struct buddy_arena_sync){ handle, 0, 1, BUDDY_ARENA_SYNC_FOR_CPU, 0 };
		break;
	case BUDDY_ARENA_IOC_PUBLISH:
		argument.publish = (struct buddy_arena_publish){ .handle = handle, .name = "new" };
		break;
	case BUDDY_ARENA_IOC_OPEN:
	case BUDDY_ARENA_IOC_REMOVE:
		argument.named = (struct buddy_arena_named){ .name = "a" };
		break;
	case BUDDY_ARENA_IOC_BIND:
	case BUDDY_ARENA_IOC_UNBIND:
		argument.bind = (struct buddy_arena_bind){ .handle = handle, .device = "x" };
		break;
	case BUDDY_ARENA_IOC_TAKE_BACK:
		break;
	default:
		argument.handle = handle;
	}
	return argument;
}

static __u64 some_handle(struct model *model, struct model_client *client, bool own)
{
	model_for_each(model, entry)
		if (entry->block.handle && (entry->owner == client) == own)
			return entry->block.handle;
	return 0;
}

void model_try_bad_handle(struct model *model, struct model_client *client)
{
	static const unsigned int commands[] = {
		BUDDY_ARENA_IOC_FREE,    BUDDY_ARENA_IOC_MAP,    BUDDY_ARENA_IOC_QUERY,
		BUDDY_ARENA_IOC_PIN,     BUDDY_ARENA_IOC_UNPIN,  BUDDY_ARENA_IOC_REPLY,
		BUDDY_ARENA_IOC_NAME,    BUDDY_ARENA_IOC_EXPORT, BUDDY_ARENA_IOC_SYNC,
		BUDDY_ARENA_IOC_PUBLISH, BUDDY_ARENA_IOC_BIND,   BUDDY_ARENA_IOC_UNBIND,
	};
	__u64 own = some_handle(model, client, true);
	const struct {
		__u64 handle;
		int error;
	} cases[] = {
		{ some_handle(model, client, false), -EACCES },
		{ model->stale_handle, -ESTALE },
		{ own | 1ULL << (32 + model_below(model, 32)), -ENOENT },
		{ 0, -ENOENT },
	};
	unsigned int command = commands[model_below(model, COUNT(commands))];
	unsigned int i = model_below(model, COUNT(cases));
	union argument argument = plausible(command, cases[i].handle);

	model_expect(cases[i].handle ? cases[i].error : -ENOENT,
		     call(client->fd, command, &argument));
}

#define FIELD(command, type, field, error)                                             \
	{                                                                              \
		BUDDY_ARENA_IOC_##command, offsetof(struct buddy_arena_##type, field), \
			sizeof(((struct buddy_arena_##type *)0)->field), error         \
	}

static const struct field {
	unsigned int command, offset, size;
	int error;
} fields[] = {
	FIELD(ALLOC, alloc, flags, -EOPNOTSUPP),
	FIELD(ALLOC, alloc, mobility, -EOPNOTSUPP),
	FIELD(ALLOC, alloc, reserved0, -EINVAL),
	FIELD(ALLOC, alloc, reserved1, -EINVAL),
	FIELD(ALLOC_BATCH, batch, count, -EINVAL),
	FIELD(ALLOC_BATCH, batch, flags, -EOPNOTSUPP),
	FIELD(ALLOC_BATCH, batch, reserved, -EINVAL),
	FIELD(FREE, free, flags, -EOPNOTSUPP),
	FIELD(FREE, free, reserved, -EINVAL),
	FIELD(MAP, map, flags, -EOPNOTSUPP),
	FIELD(MAP, map, reserved, -EINVAL),
	FIELD(QUERY, block, flags, -EOPNOTSUPP),
	FIELD(PIN, block, reserved0, -EINVAL),
	FIELD(UNPIN, block, reserved1, -EINVAL),
	FIELD(EVENTFD, eventfd, flags, -EOPNOTSUPP),
	FIELD(REPLY, reply, answer, -EINVAL),
	FIELD(REPLY, reply, reserved, -EINVAL),
	FIELD(CONFIGURE, config, reserved, -EINVAL),
	FIELD(EXPORT, export, fd_flags, -EOPNOTSUPP),
	FIELD(EXPORT, export, reserved, -EINVAL),
	FIELD(LIST, list, flags, -EOPNOTSUPP),
	FIELD(LIST, list, reserved, -EINVAL),
	FIELD(CONTRACT, contract, flags, -EOPNOTSUPP),
	FIELD(CONTRACT, contract, reserved0, -EINVAL),
	FIELD(CONTRACT, contract, reserved1, -EINVAL),
	FIELD(SYNC, sync, target, -EINVAL),
	FIELD(SYNC, sync, reserved, -EINVAL),
	FIELD(TAKE_BACK, take_back, flags, -EOPNOTSUPP),
	FIELD(TAKE_BACK, take_back, reserved, -EINVAL),
	FIELD(PUBLISH, publish, flags, -EOPNOTSUPP),
	FIELD(PUBLISH, publish, gid, -EINVAL),
	FIELD(PUBLISH, publish, reserved, -EINVAL),
	FIELD(OPEN, named, flags, -EOPNOTSUPP),
	FIELD(OPEN, named, reserved, -EINVAL),
	FIELD(REMOVE, named, flags, -EOPNOTSUPP),
	FIELD(REMOVE, named, reserved, -EINVAL),
	FIELD(LIST_NAMES, list, flags, -EOPNOTSUPP),
	FIELD(LIST_NAMES, list, reserved, -EINVAL),
	FIELD(BIND, bind, flags, -EOPNOTSUPP),
	FIELD(BIND, bind, reserved0, -EINVAL),
	FIELD(BIND, bind, reserved1, -EINVAL),
	FIELD(UNBIND, bind, flags, -EOPNOTSUPP),
	FIELD(UNBIND, bind, reserved0, -EINVAL),
	FIELD(UNBIND, bind, reserved1, -EINVAL),
};

void model_try_bad_field(struct model *model, struct model_client *client)
{
	const struct field *field = &fields[model_below(model, COUNT(fields))];
	union argument argument = plausible(field->command, some_handle(model, client, true));

	model_expect(-EFAULT, call(client->fd, field->command, NULL));
	model_expect(-ENOTTY, call(client->fd, field->command + (8 << _IOC_SIZESHIFT), &argument));

	/* No flag or value in use has this bit, in any of its bytes. */
	argument.bytes[field->offset + model_below(model, field->size)] |= 0x80;
	model_expect(field->error, call(client->fd, field->command, &argument));
}
