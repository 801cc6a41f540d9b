// SPDX-License-Identifier: MIT
#include "escape.h"

#include <stdbool.h>
#include <string.h>

int character_bytes(const unsigned char *c)
{
	int bytes = *c >= 0xf0 ? 4 : *c >= 0xe0 ? 3 : 2;

	if (*c < 0x80)
		return 1;
	if (*c < 0xc2 || *c > 0xf4)
		return 0;
	for (int i = 1; i < bytes; i++)
		if ((c[i] & 0xc0) != 0x80)
			return 0;
	if ((*c == 0xe0 && c[1] < 0xa0) || (*c == 0xed && c[1] > 0x9f) ||
	    (*c == 0xf0 && c[1] < 0x90) || (*c == 0xf4 && c[1] > 0x8f))
		return 0;
	return bytes;
}

/* C0, C1, and the characters that break a line or turn its direction. */
static bool is_control(const unsigned char *c)
{
	if (*c == 0xe2)
		return (c[1] == 0x80 && c[2] >= 0xa8 && c[2] <= 0xae) ||
		       (c[1] == 0x81 && c[2] >= 0xa6 && c[2] <= 0xa9);
	return *c < ' ' || *c == 0x7f || (*c == 0xc2 && c[1] < 0xa0);
}

static void put_text(FILE *file, const char *text, const char *markup)
{
	for (const unsigned char *c = (const unsigned char *)text; *c;) {
		int bytes = character_bytes(c);

		if (!bytes || is_control(c))
			fprintf(file, "\\x%02x", *c++);
		else if (strchr(markup, *c))
			fprintf(file, "&#%d;", *c++);
		else
			while (bytes--)
				putc(*c++, file);
	}
}

void put_plain(FILE *file, const char *text)
{
	put_text(file, text, "");
}

void put_html(FILE *file, const char *text)
{
	put_text(file, text, "<>&\"'");
}
