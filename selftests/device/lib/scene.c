// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <string.h>
#include <sys/mman.h>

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

int move_across(int fd, const struct block *block)
{
	struct buddy_arena_alloc half = { .size = 2 * block->bytes };
	struct block others[3];
	int result;
	bool low;

	for (int i = 0; i < 3; i++)
		others[i] = ALLOC(fd, .size = block->bytes);
	low = others[1].offset == 2 * block->bytes;
	must(!free_block(fd, others[1].handle) && !free_block(fd, others[low ? 0 : 2].handle));
	result = call(fd, BUDDY_ARENA_IOC_ALLOC, &half);
	must(result || !free_block(fd, half.handle));
	must(!free_block(fd, others[low ? 2 : 0].handle));
	return result;
}

bool free_memory_is_zero(int fd)
{
	struct block blocks[SCENE_MAX_UNITS];
	unsigned int count = 0;
	bool zero = true;
	__u64 bytes;

	must(eventually(!sysfs("wiping_bytes") && !sysfs("reserved_bytes")));
	while ((bytes = info_of(fd).largest_free_bytes)) {
		must(count < SCENE_MAX_UNITS);
		blocks[count] = ALLOC(fd, .size = bytes);
		zero &= is_zero(map_block(fd, &blocks[count++]), bytes);
	}
	must(count);
	while (count--)
		must(!munmap(blocks[count].data, blocks[count].bytes) &&
		     !free_block(fd, blocks[count].handle));
	return zero;
}
