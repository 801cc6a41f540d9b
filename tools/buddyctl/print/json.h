/* SPDX-License-Identifier: MIT */
/* One JSON document on standard output. The key is NULL at the top and inside a list. */
#ifndef BUDDYCTL_JSON_H
#define BUDDYCTL_JSON_H

#include <stdbool.h>
#include <stdint.h>

void json_object(const char *key);
void json_list(const char *key);
void json_end(void);

/* NULL gives null. Bytes that are not UTF-8 become U+FFFD. */
void json_string(const char *key, const char *text);
void json_u64(const char *key, uint64_t value);
void json_u64_or_null(const char *key, uint64_t value, bool known);
void json_double(const char *key, double value);
void json_bool(const char *key, bool value);

#endif
