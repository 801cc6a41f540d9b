// SPDX-License-Identifier: MIT
/* Carve a ring of DMA descriptors, and their buffers, out of one block with the heap. */
#include <buddyarena.h>
#include <err.h>
#include <inttypes.h>
#include <stdio.h>

#define RING_LENGTH 8
#define PACKET_BYTES 1514

/*
 * Where DMA is not coherent, a sync works on whole cache lines, and would destroy data in a
 * neighbour that shares one. So the heap's granule is the longest line of Arm, RISC-V and x86.
 */
#define CACHE_LINE_BYTES 128

/* What an imaginary network card reads. */
struct descriptor {
	uint64_t next;
	uint64_t buffer;
	uint32_t buffer_bytes;
};

static void check(int result, const char *what)
{
	if (result < 0)
		errx(1, "%s: %s", what, buddyarena_strerror(result));
}

static struct buddyarena_object carve(struct buddyarena_heap *heap, uint64_t size)
{
	struct buddyarena_heap_request request = { .size = size };
	struct buddyarena_object object;

	check(buddyarena_heap_alloc(heap, &request, &object), "heap");
	return object;
}

int main(int argc, char **argv)
{
	struct buddyarena_request request = { .size = 16384, .name = "ring" };
	struct buddyarena_heap_config config = {
		.granule_bytes = CACHE_LINE_BYTES,
		.policy = "tree-first-fit",
		.defrag = "none",
	};
	struct buddyarena_object ring[RING_LENGTH];
	struct buddyarena_block block;
	struct buddyarena_heap *heap;
	struct buddyarena *arena;
	uint64_t address;

	check(buddyarena_open(argc > 1 ? argv[1] : NULL, &arena), "open");
	check(buddyarena_alloc(arena, &request, &block), "alloc");
	if (block.phys == BUDDYARENA_NO_PHYS)
		errx(1, "physical addresses need CAP_SYS_RAWIO, or expose_phys=1");
	check(buddyarena_map(arena, block.handle, BUDDYARENA_MAP_PREFAULT, &config.memory), "map");
	config.bytes = block.bytes;
	check(buddyarena_heap_create(&config, &heap), "heap");

	/* No system call in these loops. A physical address is the block's plus an offset. */
	for (int i = 0; i < RING_LENGTH; i++)
		ring[i] = carve(heap, sizeof(struct descriptor));
	for (int i = 0; i < RING_LENGTH; i++)
		*(struct descriptor *)ring[i].memory = (struct descriptor){
			.next = block.phys + ring[(i + 1) % RING_LENGTH].offset,
			.buffer = block.phys + carve(heap, PACKET_BYTES).offset,
			.buffer_bytes = PACKET_BYTES,
		};
	check(buddyarena_sync_for_device(arena, block.handle, 0, block.bytes), "sync");

	/* Walk the ring as the card would. */
	address = block.phys + ring[0].offset;
	do {
		struct descriptor *entry = (void *)((char *)config.memory + (address - block.phys));

		printf("descriptor %#" PRIx64 " buffer %#" PRIx64 "\n", address, entry->buffer);
		address = entry->next;
	} while (address != block.phys + ring[0].offset);

	buddyarena_heap_destroy(heap);
	buddyarena_close(arena);
	return 0;
}
