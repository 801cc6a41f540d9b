/* SPDX-License-Identifier: MIT */
/* Just enough of a reader for the shipped traces that have no resizes. */
#ifndef REP_H
#define REP_H

#include <stdio.h>

#include "support.h"

#define REP_MAX_IDS 8192

struct rep_step {
	unsigned int id;
	__u64 bytes; /* 0 for a free */
};

/* Opens traces/@name. */
FILE *rep_open(const char *name);
bool rep_next(FILE *trace, struct rep_step *step);

#endif
