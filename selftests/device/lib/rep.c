// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "rep.h"

FILE *rep_open(const char *name)
{
	char path[64];
	FILE *trace;

	snprintf(path, sizeof(path), "traces/%s", name);
	trace = fopen(path, "r");
	must(trace);
	return trace;
}

bool rep_next(FILE *trace, struct rep_step *step)
{
	char line[64], *rest;

	while (fgets(line, sizeof(line), trace)) {
		must(line[0] != 'r');
		if (line[0] != 'a' && line[0] != 'f')
			continue;
		step->id = strtoul(line + 1, &rest, 10);
		step->bytes = strtoull(rest, NULL, 10);
		must(step->id < REP_MAX_IDS);
		return true;
	}
	return false;
}
