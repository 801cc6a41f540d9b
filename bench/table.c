// SPDX-License-Identifier: MIT
/* Markdown tables, which read well enough in a terminal too. */
#include <stdarg.h>

#include "bench.h"

void table_head(const char *columns)
{
	printf("| %s |\n|---|", columns);
	for (; *columns; columns++)
		if (*columns == '|')
			printf("---|");
	printf("\n");
}

void cell(const char *format, ...)
{
	va_list args;

	printf("| ");
	va_start(args, format);
	vprintf(format, args);
	va_end(args);
	printf(" ");
}

void cell_count(u64 count)
{
	u64 group = 1;

	if (!count) {
		cell("-");
		return;
	}
	while (count / group >= 1000)
		group *= 1000;
	printf("| %u", (unsigned int)(count / group));
	while (group /= 1000)
		printf(",%03u", (unsigned int)(count / group % 1000));
	printf(" ");
}

void cell_ratio(double ours, double theirs)
{
	if (!theirs)
		cell("-");
	else
		cell(ours < theirs / 10 ? "%.2g" : "%.2f", ours / theirs);
}

void end_row(void)
{
	printf("|\n");
}

static void end_row_judged(double ours, double theirs, double limit, const char *relation, bool met)
{
	cell_ratio(ours, theirs);
	if (limit) {
		cell("%s %g", relation, limit);
		cell("%s", !theirs ? "not measured" : met ? "yes" : "**no**");
	} else {
		printf("| | ");
	}
	end_row();
}

void end_row_at_most(double ours, double theirs, double limit)
{
	end_row_judged(ours, theirs, limit, "at most", ours <= limit * theirs);
}

void end_row_below(double ours, double theirs, double limit)
{
	end_row_judged(ours, theirs, limit, "below", ours < limit * theirs);
}

void end_row_count_at_most(u64 count, u64 limit)
{
	if (limit) {
		cell("at most %llu", (unsigned long long)limit);
		cell("%s", count <= limit ? "yes" : "**no**");
	} else {
		printf("| | ");
	}
	end_row();
}

/* The text lasts until the next call. */
const char *size_text(u64 bytes)
{
	static char text[32];
	bool mib = bytes % MIB(1) == 0;

	snprintf(text, sizeof(text), "%llu %s", (unsigned long long)bytes >> (mib ? 20 : 10),
		 mib ? "MiB" : "KiB");
	return text;
}
