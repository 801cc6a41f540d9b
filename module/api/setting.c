// SPDX-License-Identifier: GPL-2.0-only
/* Reading, checking and applying the settings that parameters, sysfs and ioctls have in common. */
#include <linux/ctype.h>
#include <linux/string.h>

#include "api/internal.h"

/* The kernel's default CONFIG_CMA_ALIGNMENT, with 4 KiB pages. */
#define CMA_ALIGN_BYTES SZ_1M

/* Unlike memparse(), this rejects overflow and trailing text, and takes "B" and "iB". */
int buddy_parse_size(const char *text, u64 *bytes)
{
	static const char units[] = "KMGT";
	bool hex = !strncasecmp(text, "0x", 2);
	size_t len = hex ? 2 : 0;
	unsigned int shift = 0;
	const char *unit;
	char digits[24];
	u64 number;

	while (hex ? isxdigit(text[len]) : isdigit(text[len]))
		len++;
	if (len >= sizeof(digits))
		return -EINVAL;
	strscpy(digits, text, len + 1);
	if (kstrtou64(digits, hex ? 16 : 10, &number))
		return -EINVAL;

	text += len;
	unit = *text ? strchr(units, toupper(*text)) : NULL;
	if (unit) {
		shift = 10 * (unit - units + 1);
		text += strcasecmp(text + 1, "iB") ? 1 : 2;
	}
	if (*text && strcasecmp(text, "B"))
		return -EINVAL;
	return check_shl_overflow(number, shift, bytes) ? -EINVAL : 0;
}

/* 0, a power of two, or "cma". */
int buddy_parse_heap_align(const char *text, u64 *bytes)
{
	*bytes = CMA_ALIGN_BYTES;
	if (!strcmp(text, "cma"))
		return 0;
	return buddy_parse_size(text, bytes) || (*bytes & (*bytes - 1)) ? -EINVAL : 0;
}

/**
 * buddy_set_heap_align() - set the most that a heap buffer is aligned to
 * @arena: the arena
 * @bytes: from buddy_parse_heap_align()
 *
 * Context: takes the arena's lock.
 * Return: 0, or -EINVAL with the reason logged if the arena itself is less aligned than that.
 */
int buddy_set_heap_align(struct buddy_arena *arena, u64 bytes)
{
	const struct buddy_memory *memory = &arena->memory;

	if (bytes > memory->max_align && buddy_bytes(memory->pages) > memory->max_align) {
		dev_err(memory->dev,
			"heap_align cannot be %llu KiB: the arena itself is aligned to %llu KiB\n",
			bytes >> 10, memory->max_align >> 10);
		return -EINVAL;
	}

	spin_lock(&arena->lock);
	buddy_arena_tune(arena, BUDDY_TUNABLE(heap_align_bytes), min(bytes, memory->max_align));
	spin_unlock(&arena->lock);
	return 0;
}

/**
 * buddy_configure() - change an empty arena's strategy
 * @arena: the arena
 * @strategy: not yet checked
 *
 * Context: may sleep. Takes core_lock.
 * Return: 0, -ENOTEMPTY, or another negative errno.
 */
int buddy_configure(struct buddy_arena *arena, const struct buddy_strategy *strategy)
{
	int err = buddy_strategy_check(strategy);
	struct buddy_core *core;

	if (err)
		return err;

	core = buddy_core_create(arena, strategy);
	if (!core)
		return -ENOMEM;

	buddy_reclaim_all(arena);
	return buddy_core_replace(arena, core);
}
