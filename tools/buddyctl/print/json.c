// SPDX-License-Identifier: MIT
#include "json.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "escape.h"

static char closers[8];
static int depth;
static bool has_member;

static void quote(const char *text)
{
	putchar('"');
	for (const unsigned char *c = (const unsigned char *)text; *c;) {
		int bytes = character_bytes(c);

		if (!bytes)
			fputs("\\ufffd", stdout);
		else if (*c == '"' || *c == '\\')
			printf("\\%c", *c);
		else if (*c < ' ' || *c == 0x7f)
			printf("\\u%04x", *c);
		else
			fwrite(c, 1, bytes, stdout);
		c += bytes ? bytes : 1;
	}
	putchar('"');
}

static void member(const char *key)
{
	if (depth)
		printf("%s\n%*s", has_member ? "," : "", 2 * depth, "");
	if (key) {
		quote(key);
		fputs(": ", stdout);
	}
	has_member = true;
}

static void begin(const char *key, const char *brackets)
{
	member(key);
	putchar(brackets[0]);
	closers[depth++] = brackets[1];
	has_member = false;
}

void json_object(const char *key)
{
	begin(key, "{}");
}

void json_list(const char *key)
{
	begin(key, "[]");
}

void json_end(void)
{
	depth--;
	if (has_member)
		printf("\n%*s", 2 * depth, "");
	printf("%c%s", closers[depth], depth ? "" : "\n");
	has_member = true;
}

void json_string(const char *key, const char *text)
{
	member(key);
	if (text)
		quote(text);
	else
		fputs("null", stdout);
}

void json_u64(const char *key, uint64_t value)
{
	member(key);
	printf("%" PRIu64, value);
}

void json_u64_or_null(const char *key, uint64_t value, bool known)
{
	if (known)
		json_u64(key, value);
	else
		json_string(key, NULL);
}

void json_double(const char *key, double value)
{
	member(key);
	if (isfinite(value))
		printf("%.3f", value);
	else
		fputs("null", stdout);
}

void json_bool(const char *key, bool value)
{
	member(key);
	fputs(value ? "true" : "false", stdout);
}
