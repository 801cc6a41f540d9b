/* SPDX-License-Identifier: MIT */
/* A picture inside a page: an 8-bit BMP as a data: URL. Uncompressed, so its size is known. */
#ifndef BUDDYCTL_BITMAP_H
#define BUDDYCTL_BITMAP_H

#include <stdint.h>
#include <stdio.h>

/* @pixels has the bottom row first, and @width is a multiple of 4. Colours are 0xRRGGBB. */
void bitmap_put_url(FILE *file, const uint8_t *pixels, uint32_t width, uint32_t height,
		    const uint32_t palette[256]);

#endif
