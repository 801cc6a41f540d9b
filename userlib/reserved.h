/* SPDX-License-Identifier: MIT */
/* Checking the fields that are kept for later versions. */
#ifndef BUDDYARENA_RESERVED_H
#define BUDDYARENA_RESERVED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define reserved_is_zero(array) words_are_zero(array, sizeof(array) / sizeof(*(array)))

static inline bool words_are_zero(const uint64_t *words, size_t count)
{
	uint64_t bits = 0;

	for (size_t i = 0; i < count; i++)
		bits |= words[i];
	return !bits;
}

#endif
