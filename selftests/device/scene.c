// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <string.h>

#include "load.h"
#include "scene.h"

static __u32 mobility_of(char letter)
{
	switch (tolower(letter)) {
	case 'k':
		return BUDDY_ARENA_ASK;
	case 'a':
		return BUDDY_ARENA_AUTO;
	default:
		return BUDDY_ARENA_PINNED;
	}
}

struct scene scene_build(int fd, const char *picture)
{
	size_t units = strlen(picture);
	struct scene scene = { .unit = info_of(fd).arena_bytes / units };

	must(units <= SCENE_MAX_UNITS);
	/* First, so that no owner inherits a mapping and keeps the test's client open. */
	for (size_t i = 0; i < units; i++)
		if (isupper(picture[i]))
			scene.owners[i] = peer_start(0);

	for (size_t i = 0; i < units; i++) {
		__u32 mobility = mobility_of(picture[i]);

		if (picture[i] == '.')
			scene.blocks[i] = ALLOC(fd, .size = scene.unit);
		else if (isupper(picture[i]))
			scene.blocks[i] = peer_alloc_filled(&scene.owners[i], scene.unit, mobility);
		else
			scene.blocks[i] = alloc_filled(fd, scene.unit, mobility);
		must(scene.blocks[i].offset == i * scene.unit);
	}
	for (size_t i = 0; i < units; i++)
		if (picture[i] == '.')
			must(!free_block(fd, scene.blocks[i].handle));
	return scene;
}
