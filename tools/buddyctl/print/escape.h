/* SPDX-License-Identifier: MIT */
/* Text that others chose, such as names and paths, shown so that it stays text. */
#ifndef BUDDYCTL_ESCAPE_H
#define BUDDYCTL_ESCAPE_H

#include <stdio.h>

/* The length of the well-formed UTF-8 character at @c, or 0. */
int character_bytes(const unsigned char *c);

/* Both show control characters, and bytes that are not UTF-8, as \xNN. */
void put_plain(FILE *file, const char *text);
void put_html(FILE *file, const char *text);

#endif
