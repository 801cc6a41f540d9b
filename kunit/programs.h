/* SPDX-License-Identifier: GPL-2.0-only */
/* What a program promises under B8 and the modes rule, as the parameter of a case. */
#ifndef BA_PROGRAMS_H
#define BA_PROGRAMS_H

#include "core/bounds.h"

#define MAX_MODES 2
#define MAX_SIZES 3

/**
 * struct program - blocks as in ba_modes_bound(); entries that are left out have none
 * @name: for the case
 * @granules: the arena that the formula gives, worked out apart from it
 * @needs: the smallest arena that serves it, or 0 if that is not known
 * @modes: the frames of each
 * @others: the other blocks
 */
struct program {
	const char *name;
	u32 granules;
	u32 needs;
	struct ba_blocks modes[MAX_MODES][MAX_SIZES];
	struct ba_blocks others[MAX_SIZES];
};

static inline struct ba_modes_bound program_bound(const struct program *program)
{
	struct ba_block_set modes[MAX_MODES], others = { program->others, MAX_SIZES };

	for (u32 mode = 0; mode < MAX_MODES; mode++)
		modes[mode] = (struct ba_block_set){ program->modes[mode], MAX_SIZES };
	return ba_modes_bound(modes, MAX_MODES, &others);
}

/* The size of block number @index of some MAX_SIZES @sizes, or 0 past the last. */
static inline u32 nth_block(const struct ba_blocks *sizes, u32 index)
{
	for (u32 i = 0; i < MAX_SIZES; index -= sizes[i++].count)
		if (index < sizes[i].count)
			return sizes[i].granules;
	return 0;
}

static inline u32 count_blocks(const struct ba_blocks *sizes)
{
	u32 count = 0;

	for (u32 i = 0; i < MAX_SIZES; i++)
		count += sizes[i].count;
	return count;
}

#endif
