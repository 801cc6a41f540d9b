/* SPDX-License-Identifier: MIT */
/* A SIZE as people type it. @what names it in a message. */
#ifndef BUDDYCTL_UNITS_H
#define BUDDYCTL_UNITS_H

#include "../base/util.h"

#define LIST_SEPARATORS ", \n"

/* Returns NULL, or what is wrong with @text. A fraction of a byte is rounded up. */
const char *scan_size(const char *text, uint64_t *bytes);

/* The same, or death. */
uint64_t parse_size(const char *what, const char *text);

/* Warn if @text has no unit and is less than a granule, as the 64 that was meant as 64M is. */
void hint_at_unit(const char *what, const char *text, uint64_t granule_bytes);

/* One of a list, which is above 0. It gets the hint too. */
uint64_t parse_listed_size(const char *what, const char *text, uint64_t granule_bytes);

#endif
