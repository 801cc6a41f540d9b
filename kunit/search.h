/* SPDX-License-Identifier: GPL-2.0-only */
/* Takes the core through every state of a small arena that a kind of program can reach. */
#ifndef BA_SEARCH_H
#define BA_SEARCH_H

#include "rig.h"

#define SEARCH_MAX_GRANULES 32

/**
 * struct state - an arena and a program; all zero at first
 * @used: a bit for each live granule
 * @starts: a bit where each block starts
 * @marked: those of @starts that the program tells apart from the rest
 * @agenda: whatever else the program has to remember
 */
struct state {
	u32 used;
	u32 starts;
	u32 marked;
	u32 agenda;
};

struct search;

/* Calls search_visit() with each state that the program can go to from @state. */
typedef void (*search_rules)(struct search *search, struct state state, const void *program);

/**
 * struct findings - what a search met
 * @nr_states: how many there are
 * @reach: the highest end of any block
 * @refusals: requests that got nothing, each of which ends that line of play
 */
struct findings {
	u32 nr_states;
	u32 reach;
	u32 refusals;
};

/* The policy of @rig must take the first fit. The case fails if there are over @max_states. */
struct findings search_all(struct rig *rig, search_rules rules, const void *program,
			   u32 max_states);

void search_visit(struct search *search, struct state state);

/* Visit @state with one more block, placed by the core. */
void search_request(struct search *search, struct state state, u32 granules, bool marked);

/* Visit @state without each one of the blocks at @starts. */
void search_frees(struct search *search, struct state state, u32 starts);

u32 state_block_granules(struct state state, u32 offset);

#endif
