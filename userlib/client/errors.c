// SPDX-License-Identifier: MIT
/* Errors in words. */
#include <stdio.h>
#include <string.h>

#include "client.h"

#define EXACT_POLICY "tree-first-fit"

struct message {
	int error;
	const char *text; /* NULL ends a table */
};

static const struct message messages[] = {
	{ 0, "success" },
	{ EINVAL, "a value is invalid, or a reserved field is not zero" },
	{ EOPNOTSUPP, "a flag, mobility or feature is not supported here" },
	{ EOVERFLOW, "a size or a count is too large" },
	{ EFAULT, "a pointer is missing or bad" },
	{ ENOTTY, "the file is no buddy arena, or its module lacks this call" },
	{ EBADF, "a file descriptor is closed or of the wrong kind" },
	{ ENOENT, "no such handle, name or device (is the module loaded?)" },
	{ ESTALE, "the handle has been freed" },
	{ EACCES, "the handle is another client's, or the device's permissions forbid this" },
	{ ENXIO, "the range does not lie within one of the client's blocks" },
	{ EPERM, "a capability is missing" },
	{ ENOSPC, "too little memory is free" },
	{ EBUSY, "enough memory is free, but the blocks between it could not be moved" },
	{ EDQUOT, "the user is over a limit on bytes, handles or moves" },
	{ ETIMEDOUT, "no room was made before the deadline" },
	{ EAGAIN, "it would take a wait or a move, which the request forbids" },
	{ E2BIG, "it would move more bytes than the request allows" },
	{ ERANGE, "the request is outside the client's contract" },
	{ ENFILE, "no handle is left, or too many requests are waiting" },
	{ EINPROGRESS, "the handle's request has not been served yet" },
	{ ECANCELED, "the move request has ended, or was answered before" },
	{ EALREADY, "there is no pin, mapping or binding to undo" },
	{ ENOTEMPTY, "the arena or the client is in use" },
	{ EINTR, "a signal ended the wait" },
	{ ENOMEM, "memory has run out, or the arena has lent its own and cannot have it back" },
	{ EEXIST, "the name is taken, or the block has one or is mapped with other flags" },
	{ ENAMETOOLONG, "the name is too long; a block's can have 31 bytes, a public one 255" },
	{ EMFILE, "the process has no file descriptor left" },
	{ ENODEV, "the arena is not there, or is still being loaded" },
	{ EDEADLK, "a relocation callback cannot change the heap" },
	{ EADDRNOTAVAIL, "the device cannot reach the block; put the arena lower, with max_phys= "
			 "or alloc-ranges" },
	{ EUNATCH, "the device has no driver; give it one that leaves DMA to programs, such as "
		   "uio_pci_generic" },
	{ 0, NULL },
};

static const struct message name_messages[] = {
	{ ENOENT, "no block is published under that name, or there is no such handle" },
	{ EEXIST, "the name is taken, or the block has a public name already" },
	{ EACCES, "the name or the block is another user's or client's" },
	{ EINVAL, "the name is empty, or the group or another value is invalid" },
	{ ENXIO, "the size is more than the block has" },
	{ ENAMETOOLONG, "a public name can have 255 bytes" },
	{ ENOTTY, "the loaded module is too old to publish blocks" },
	{ 0, NULL },
};

static const struct message bind_messages[] = {
	{ EPERM, "binding needs CAP_SYS_RAWIO" },
	{ ENODEV, "no such device in /sys/bus/pci/devices or /sys/bus/platform/devices" },
	{ EBUSY, "the device's driver manages the IOMMU itself; map the block through VFIO" },
	{ EALREADY, "the block is not bound to that device" },
	{ ENAMETOOLONG, "a device's name can have 127 bytes" },
	{ ENOTTY, "the loaded module is too old to bind blocks" },
	{ 0, NULL },
};

static const char *look_up(const struct message *message, int error, const char *otherwise)
{
	for (; message->text; message++)
		if (error == message->error || error == -message->error)
			return message->text;
	return otherwise;
}

const char *buddyarena_strerror(int error)
{
	return look_up(messages, error, "an error that the arena does not define; see strerror(3)");
}

const char *buddyarena_name_strerror(int error)
{
	return look_up(name_messages, error, buddyarena_strerror(error));
}

const char *buddyarena_bind_strerror(int error)
{
	return look_up(bind_messages, error, buddyarena_strerror(error));
}

/* While the memory is lent, the arena looks empty, and its figures would explain nothing. */
static const struct message lent_messages[] = {
	{ ENOMEM, "could not be taken back (the kernel's log says why); try again later, or set "
		  "lend_after_ms to 0" },
	{ EAGAIN, "the request may not wait for it; call buddyarena_take_back() first, or let the "
		  "request wait" },
	{ ETIMEDOUT, "was not back by the deadline; allow more time, or call "
		     "buddyarena_take_back() first" },
	{ 0, NULL },
};

/* What to say of an EBUSY that an owner caused, in place of its usual words. */
static const struct {
	const char *reason;
	const char *advice;
} owner_faults[] = {
	[BAC_NO_CALLBACK] = { "a block in the way could not be moved, as it is an ask block with no callback",
			      "give it a callback, or make it BUDDYARENA_AUTO" },
	[BAC_CALLBACK_REFUSED] = { "a block in the way could not be moved, as its callback refused",
				   "returning 0 or throwing refuses, so return BUDDYARENA_ACCEPT to allow it" },
	[BAC_OTHER_REFUSED] = { "a block could not be moved, as another client refused",
				"a callback that returns 0 refuses, and so does an ask block with no callback" },
	[BAC_NO_ANSWER] = { "a block could not be moved, as its owner did not answer",
			    "an ask block needs a callback, and calls of buddyarena_dispatch()" },
};

struct size_text {
	char text[24];
};

/* Tenths are cut, not rounded, and no floating point lets the locale in. */
static struct size_text format_size(uint64_t bytes)
{
	static const char *const units[] = { "bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB" };
	struct size_text size;
	unsigned int unit = 0, tenths = 0;

	for (; bytes >= 1024; bytes /= 1024, unit++)
		tenths = bytes % 1024 * 10 / 1024;
	if (tenths)
		snprintf(size.text, sizeof(size.text), "%u.%u %s", (unsigned int)bytes, tenths,
			 units[unit]);
	else
		snprintf(size.text, sizeof(size.text), "%u %s", (unsigned int)bytes, units[unit]);
	return size;
}

static bool is_double_buddy(const struct buddy_arena_info *info)
{
	return !strncmp(info->policy, "double-buddy", sizeof(info->policy));
}

/* What to try after a refusal that rounding did not cause, or NULL if @error is no refusal. */
static const char *advice_for(const struct buddy_arena_info *info, int error)
{
	switch (error) {
	case ENOSPC:
		return "free some blocks, or use a larger arena";
	case EBUSY:
		if (is_double_buddy(info))
			return "this policy moves no block, so free some or use " EXACT_POLICY;
		return "let more blocks move, and set the defragmenter to auto";
	case EDQUOT:
		return "free or remove some blocks, or have the limit_* files in sysfs raised";
	case ETIMEDOUT:
		return "allow more time, or see that owners answer move requests";
	case EAGAIN:
		return "try again later, or let the request wait";
	case E2BIG:
		return "raise max_move_bytes";
	case ERANGE:
		return "free some blocks, or make a larger contract";
	case ENFILE:
		return "free some blocks, or wait for requests to end";
	default:
		return NULL;
	}
}

static uint64_t round_to_pow2(uint64_t bytes)
{
	return bytes > 1 ? 2ULL << (63 - __builtin_clzll(bytes - 1)) : 1;
}

static uint64_t round_granules(const struct buddy_arena_info *info, uint64_t granules)
{
	uint64_t pow2 = round_to_pow2(granules);

	if (is_double_buddy(info))
		return granules <= pow2 / 4 * 3 ? pow2 / 4 * 3 : pow2;
	return info->flags & BUDDY_ARENA_INFO_POW2 ? pow2 : granules;
}

static int explain(const struct buddy_arena_info *info, uint64_t padding_bytes,
		   enum bac_cause cause, const struct buddyarena_request *request, int error,
		   char *text, size_t size)
{
	char rounding[48] = "", padding[48] = "";
	uint64_t exact, rounded;
	bool rounds;

	if (!info || !request || (!text && size))
		return -EFAULT;
	if (!info->granule_bytes)
		return -EINVAL;
	if (error < 0 && error > INT32_MIN)
		error = -error;
	if (info->flags & BUDDY_ARENA_INFO_LENT && look_up(lent_messages, error, NULL)) {
		snprintf(text, size, "refused %s: the arena's memory is lent to the system, and %s",
			 format_size(request->size).text, look_up(lent_messages, error, ""));
		return 0;
	}
	if (!advice_for(info, error) || !request->size || request->size > INT64_MAX / 2) {
		snprintf(text, size, "cannot allocate %s: %s", format_size(request->size).text,
			 buddyarena_strerror(error));
		return 0;
	}

	rounds = info->flags & BUDDY_ARENA_INFO_POW2 || is_double_buddy(info);
	exact = (request->size + info->granule_bytes - 1) / info->granule_bytes;
	rounded = round_granules(info, exact) * info->granule_bytes;
	exact *= info->granule_bytes;
	if (rounded != exact)
		snprintf(rounding, sizeof(rounding), " (%s after rounding)",
			 format_size(rounded).text);

	/* An exact policy would have the padding free too, and serves whatever fits. */
	if (rounds && error == ENOSPC && rounded > info->free_bytes &&
	    exact <= info->free_bytes + padding_bytes) {
		if (exact > info->free_bytes)
			snprintf(padding, sizeof(padding), " and %s lost to rounding",
				 format_size(padding_bytes).text);
		snprintf(text, size,
			 "no room for %s%s: %s free%s; rounding is why, and policy " EXACT_POLICY
			 ", which does not round, would have served it",
			 format_size(request->size).text, rounding,
			 format_size(info->free_bytes).text, padding);
		return 1;
	}
	snprintf(text, size, "refused %s%s: %s (%s of %s free, at most %s in one piece); %s",
		 format_size(request->size).text, rounding,
		 cause ? owner_faults[cause].reason : buddyarena_strerror(error),
		 format_size(info->free_bytes).text, format_size(info->arena_bytes).text,
		 format_size(info->largest_free_bytes).text,
		 cause ? owner_faults[cause].advice : advice_for(info, error));
	return 0;
}

int buddyarena_explain_info(const struct buddy_arena_info *info, uint64_t padding_bytes,
			    const struct buddyarena_request *request, int error, char *text,
			    size_t size)
{
	return explain(info, padding_bytes, BAC_NO_OWNER_TO_BLAME, request, error, text, size);
}

int buddyarena_explain(struct buddyarena *arena, const struct buddyarena_request *request,
		       int error, char *text, size_t size)
{
	enum bac_cause cause = BAC_NO_OWNER_TO_BLAME;
	struct buddy_arena_info info;
	uint64_t padding_bytes;
	int err = buddyarena_info(arena, &info);

	if (err)
		return err;
	pthread_mutex_lock(&arena->lock);
	padding_bytes = bac_padding_bytes(arena);
	pthread_mutex_unlock(&arena->lock);
	if (error == EBUSY || error == -EBUSY)
		cause = bac_cause_of_busy(arena);
	return explain(&info, padding_bytes, cause, request, error, text, size);
}
