/* SPDX-License-Identifier: MIT */
/*
 * What ordinary programs do to shared memory. Each habit is run on a block and on a memfd with the same
 * random choices, and returns what the program would see. Nothing here knows which it has.
 */
#ifndef HABITS_H
#define HABITS_H

#include "support.h"

#define SUBJECT_BYTES (4 * MIB)

struct subject {
	int fd;
	__u64 offset; /* for mmap() */
	char *data;
	bool is_split; /* some habit has cut the mapping into parts */
};

/* The kinds of mapping that the manual's table of differences tells apart. */
enum trait {
	ANY_BLOCK = 1,
	BY_PFN = 2,
	DMA_BUF = 4,
	NO_DEBUGGER_HOOK = 8, /* the architecture never asks a driver to read for a debugger */
	NEW_KERNEL = 16, /* Linux 7 or later */
};

struct habit {
	const char *name;
	long (*run)(struct subject *subject, __u64 *random, int variety);
	int variety;
	bool counts_faults; /* so nothing may move meanwhile */
	/* A row of that table: mappings with all these traits give @instead. */
	unsigned int differs_for;
	long instead;
};

extern const struct habit habits[];
extern const unsigned int nr_habits;

/* Replaces the subject's mapping, if it has one, with a new one of all of it. */
void subject_map(struct subject *subject);
/* A word at the start of each page stands for its contents. */
void stamp(char *data, size_t bytes, __u64 seed);
long digest(const char *data, size_t bytes);
/* The exit status, or the signal as a negative number. */
int wait_for(pid_t child);

#endif
