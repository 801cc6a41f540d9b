// SPDX-License-Identifier: MIT
#include "units.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "../read/trace.h"

#define DIGITS "0123456789"
#define NOT_A_SIZE "is not a size; give whole bytes, or K, M or G, such as 4096, 64M or 1.5G"
#define LARGEST_HINTED_BYTES 4095

/* The @count decimal places at @digits, times 2^@shift and rounded up. */
static uint64_t fraction_bytes(const char *digits, size_t count, unsigned int shift)
{
	uint64_t bytes = 0;

	while (count--)
		bytes = (bytes + ((uint64_t)(digits[count] - '0') << shift) + 9) / 10;
	return bytes;
}

const char *scan_size(const char *text, uint64_t *bytes)
{
	static const char units[] = "KMG";
	bool hex = !strncasecmp(text, "0x", 2);
	const char *fraction, *unit;
	unsigned int shift = 0;
	size_t places = 0;
	char *end;

	if (!isdigit((unsigned char)*text))
		return NOT_A_SIZE;
	errno = 0;
	*bytes = strtoull(text, &end, hex ? 16 : 10);
	fraction = end + (*end == '.');
	if (*end == '.' && !hex)
		places = strspn(fraction, DIGITS);
	if (places)
		end += 1 + places;
	end += end[0] == ' ' && end[1];
	unit = *end ? strchr(units, toupper((unsigned char)*end)) : NULL;
	if (unit) {
		shift = 10 * (unit - units + 1);
		end++;
	}
	if ((places && !unit) ||
	    (*end && strcasecmp(end, "B") != 0 && (!unit || strcasecmp(end, "iB") != 0)))
		return NOT_A_SIZE;
	if (errno || *bytes > TRACE_MAX_BYTES >> shift)
		return "is too large";
	*bytes = (*bytes << shift) + fraction_bytes(fraction, places, shift);
	return *bytes > TRACE_MAX_BYTES ? "is too large" : NULL;
}

uint64_t parse_size(const char *what, const char *text)
{
	uint64_t bytes = 0;
	const char *fault = scan_size(text, &bytes);

	if (fault)
		die("%s: '%s' %s", what, text, fault);
	return bytes;
}

void hint_at_unit(const char *what, const char *text, uint64_t granule_bytes)
{
	uint64_t bytes;

	if (!text[strspn(text, DIGITS)] && !scan_size(text, &bytes) && bytes &&
	    bytes < granule_bytes && bytes <= LARGEST_HINTED_BYTES)
		note("%s: %s is read as bytes, which is less than a granule; did you mean %sM or %sK?",
		     what, text, text, text);
}

uint64_t parse_listed_size(const char *what, const char *text, uint64_t granule_bytes)
{
	uint64_t bytes = parse_size(what, text);

	if (!bytes || (*text == '0' && isdigit((unsigned char)text[1])))
		die("%s: '%s' is 0 or starts with 0; commas part the sizes", what, text);
	hint_at_unit(what, text, granule_bytes);
	return bytes;
}
