/* SPDX-License-Identifier: MIT */
#ifndef SETTING_H
#define SETTING_H

#include <stdlib.h>

#include "support.h"

/* A number from the environment, which makes a test longer or gives it another seed. */
static inline __u64 setting(const char *name, __u64 fallback)
{
	const char *text = getenv(name);
	char *end;
	__u64 value;

	if (!text)
		return fallback;
	value = strtoull(text, &end, 10);
	if (*text < '0' || *text > '9' || *end)
		die("%s is '%s', not a number", name, text);
	return value;
}

#endif
