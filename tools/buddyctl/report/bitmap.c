// SPDX-License-Identifier: MIT
#include "bitmap.h"

#include "../base/util.h"

#define INFO_BYTES 40
#define PIXELS_OFFSET (14 + INFO_BYTES + 256 * 4)

struct base64 {
	FILE *file;
	uint32_t bits;
	unsigned int nr_bits;
};

static void put_bits(struct base64 *out, uint32_t bits, unsigned int count)
{
	static const char digits[] =
		"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

	out->bits = out->bits << count | bits;
	for (out->nr_bits += count; out->nr_bits >= 6; out->nr_bits -= 6)
		putc(digits[out->bits >> (out->nr_bits - 6) & 63], out->file);
}

static void put_words(struct base64 *out, const uint32_t *words, size_t count)
{
	for (size_t i = 0; i < 4 * count; i++)
		put_bits(out, words[i / 4] >> 8 * (i % 4) & 255, 8);
}

void bitmap_put_url(FILE *file, const uint8_t *pixels, uint32_t width, uint32_t height,
		    const uint32_t palette[256])
{
	const uint32_t area = width * height, one_plane_of_8_bits = 1 | 8 << 16;
	const uint32_t header[] = { PIXELS_OFFSET + area, 0, PIXELS_OFFSET };
	const uint32_t info[INFO_BYTES / 4] = { INFO_BYTES, width, height, one_plane_of_8_bits };
	struct base64 out = { .file = file };

	fputs("data:image/bmp;base64,", file);
	put_bits(&out, 'B' << 8 | 'M', 16);
	put_words(&out, header, LENGTH(header));
	put_words(&out, info, LENGTH(info));
	put_words(&out, palette, 256);
	for (uint32_t i = 0; i < area; i++)
		put_bits(&out, pixels[i], 8);
	if (out.nr_bits) {
		const char *padding = out.nr_bits == 2 ? "==" : "=";

		put_bits(&out, 0, 6 - out.nr_bits);
		fputs(padding, file);
	}
}
