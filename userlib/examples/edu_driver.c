// SPDX-License-Identifier: MIT
/*
 * A userspace driver for QEMU's "edu" PCI device, whose DMA buffer moves while it works.
 *
 *	tools/vm/run --edu --add build/examples/edu_driver -- edu_driver [OPTION]
 *
 * Each round sends a frame to the device and fetches it back, by physical address unless:
 *
 *	--bind			the kernel gives the address, which is right behind an IOMMU too
 *	--keep-old-address	the driver ignores the move, and the next round shows the damage
 *
 * Wants root, and an empty arena with the default parameters.
 */
#include <buddyarena.h>
#include <err.h>
#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <linux/pci_regs.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define EDU_PCI_ID "\x34\x12\xe8\x11" /* vendor and device, as in configuration space */
#define EDU_DMA_SOURCE 0x80
#define EDU_DMA_DESTINATION 0x88
#define EDU_DMA_COUNT 0x90
#define EDU_DMA_COMMAND 0x98
#define EDU_DMA_RUNNING 1
#define EDU_DMA_TO_MEMORY 2
#define EDU_BUFFER 0x40000

#define FRAME_BYTES 2048
#define ROUNDS 4

struct driver {
	struct buddyarena *arena;
	char device[BUDDY_ARENA_DEVICE_NAME_LEN]; /* such as 0000:00:03.0 */
	volatile char *registers;
	struct buddyarena_block block; /* the frame to send, and then the one that comes back */
	unsigned char *memory;
	uint64_t dma_address;
	struct buddyarena_event request; /* kind is 0 while none awaits an answer */
	bool stopped;
	bool keep_old_address;
	unsigned int moves;
};

static void check(int result, const char *what)
{
	if (result < 0)
		errx(2, "%s: %s", what, buddyarena_strerror(result));
}

/* Returns the device's registers, or NULL if @directory is another device's. */
static void *enable_edu(const char *directory)
{
	int device = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	int config = openat(device, "config", O_RDWR | O_CLOEXEC);
	uint8_t command = PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER;
	void *registers = NULL;
	char id[4];

	if (pread(config, id, sizeof(id), 0) == sizeof(id) && !memcmp(id, EDU_PCI_ID, sizeof(id))) {
		int bar = openat(device, "resource0", O_RDWR | O_CLOEXEC);

		registers = mmap(NULL, getpagesize(), PROT_READ | PROT_WRITE, MAP_SHARED, bar, 0);
		if (registers == MAP_FAILED || pwrite(config, &command, 1, PCI_COMMAND) != 1)
			err(2, "%s", directory);
		close(bar);
	}
	close(config);
	close(device);
	return registers;
}

static void find_edu(struct driver *driver)
{
	glob_t devices = { 0 };

	glob("/sys/bus/pci/devices/*", 0, NULL, &devices);
	for (size_t i = 0; i < devices.gl_pathc && !driver->registers; i++) {
		driver->registers = enable_edu(devices.gl_pathv[i]);
		snprintf(driver->device, sizeof(driver->device), "%s",
			 strrchr(devices.gl_pathv[i], '/') + 1);
	}
	globfree(&devices);
	if (!driver->registers)
		errx(2, "no edu device: run as root, under QEMU with -device edu");
}

static volatile uintptr_t *edu_register(struct driver *driver, unsigned int offset)
{
	return (volatile uintptr_t *)(driver->registers + offset);
}

static int on_event(struct buddyarena *arena, const struct buddyarena_event *event, void *context)
{
	struct driver *driver = context;

	(void)arena;
	if (event->kind == BUDDYARENA_MOVE_REQUESTED) {
		/* A transfer may be in flight, and edu cannot abort one. */
		printf("asked to move: finishing the transfer\n");
		driver->request = *event;
		driver->stopped = true;
		return BUDDYARENA_LATER;
	}
	if (event->kind == BUDDYARENA_MOVED) {
		printf("moved to %#" PRIx64 "\n", event->block.phys);
		driver->moves++;
	}
	if (!driver->keep_old_address)
		driver->dma_address = event->block.phys;
	driver->request.kind = 0;
	driver->stopped = false;
	return 0;
}

/* With the device idle: agree to any move, and wait until it has been made or dropped. */
static void let_block_move(struct driver *driver)
{
	while (driver->stopped) {
		/* If this comes too late, MOVE_DROPPED ends the wait all the same. */
		if (driver->request.kind)
			buddyarena_reply(driver->arena, &driver->request, BUDDYARENA_ACCEPT);
		driver->request.kind = 0;
		check(buddyarena_dispatch(driver->arena, -1), "dispatch");
	}
}

static void transfer(struct driver *driver, uint64_t start, bool to_memory)
{
	uint64_t handle = driver->block.handle, address = driver->dma_address + start;

	if (address != (uintptr_t)address)
		errx(2, "a 32-bit driver needs an arena loaded with max_phys=0xffffffff");
	check(buddyarena_sync_for_device(driver->arena, handle, start, FRAME_BYTES), "sync");
	*edu_register(driver, EDU_DMA_SOURCE) = to_memory ? EDU_BUFFER : address;
	*edu_register(driver, EDU_DMA_DESTINATION) = to_memory ? address : EDU_BUFFER;
	*edu_register(driver, EDU_DMA_COUNT) = FRAME_BYTES;
	*edu_register(driver, EDU_DMA_COMMAND) =
		EDU_DMA_RUNNING | (to_memory ? EDU_DMA_TO_MEMORY : 0);

	while (*edu_register(driver, EDU_DMA_COMMAND) & EDU_DMA_RUNNING)
		check(buddyarena_dispatch(driver->arena, 10), "dispatch");
	check(buddyarena_sync_for_cpu(driver->arena, handle, start, FRAME_BYTES), "sync");
	let_block_move(driver);
}

static void run_round(struct driver *driver, unsigned int round)
{
	for (unsigned int i = 0; i < FRAME_BYTES; i++)
		driver->memory[i] = (i * 31 + round * 7) % 251 + 1;
	transfer(driver, 0, false);
	transfer(driver, FRAME_BYTES, true);
	if (memcmp(driver->memory, driver->memory + FRAME_BYTES, FRAME_BYTES) != 0)
		errx(1, "round %u: the frame came back wrong", round);
	printf("round %u: intact, by DMA at %#" PRIx64 "\n", round, driver->dma_address);
}

/*
 * The rival stands for another program. It leaves a pinned block in the arena's lower half and the
 * driver's in the upper, so that its request for @half has to move the driver's.
 */
static void set_up(struct driver *driver, struct buddyarena *rival,
		   const struct buddyarena_request *half)
{
	struct buddyarena_request request = {
		.size = 2 * FRAME_BYTES,
		.mobility = BUDDYARENA_ASK,
		.name = "edu frames",
		.callback = on_event,
		.context = driver,
	};
	struct buddyarena_block filler;
	void *memory;

	check(buddyarena_alloc(rival, half, &filler), "rival");
	check(buddyarena_alloc(driver->arena, &request, &driver->block), "alloc");
	check(buddyarena_free(rival, filler.handle, 0), "rival");
	check(buddyarena_alloc(rival, &(struct buddyarena_request){ .size = 1 }, &filler), "rival");

	check(buddyarena_map(driver->arena, driver->block.handle, BUDDYARENA_MAP_PREFAULT, &memory),
	      "map");
	driver->memory = memory;
}

static void run_by_physical_address(struct driver *driver, struct buddyarena *rival,
				    const struct buddyarena_request *half)
{
	struct buddyarena_block block;

	driver->dma_address = driver->block.phys;
	if (driver->dma_address == BUDDYARENA_NO_PHYS)
		errx(2, "physical addresses need CAP_SYS_RAWIO, or expose_phys=1");
	for (unsigned int round = 0, after_move = 0; after_move < ROUNDS / 2; round++) {
		if (round == ROUNDS / 2)
			check(buddyarena_alloc_async(rival, half, &block), "rival");
		if (round > 50 * ROUNDS)
			errx(2, "the block was never moved");
		after_move += !!driver->moves;
		run_round(driver, round);
	}
}

static void bind_block(struct driver *driver)
{
	int result = buddyarena_bind(driver->arena, driver->block.handle, driver->device,
				     &driver->dma_address);

	if (result)
		errx(2, "%s: %s", driver->device, buddyarena_bind_strerror(result));
}

/* A bound block stays put and its owner is never asked, so it can move only between bindings. */
static void run_bound(struct driver *driver, struct buddyarena *rival,
		      const struct buddyarena_request *half)
{
	struct buddyarena_block block;
	unsigned int round = 0;

	bind_block(driver);
	printf("while it is bound, the rival is told: %s\n",
	       buddyarena_strerror(buddyarena_alloc(rival, half, &block)));
	while (round < ROUNDS / 2)
		run_round(driver, round++);
	check(buddyarena_unbind(driver->arena, driver->block.handle, driver->device), "unbind");

	check(buddyarena_alloc_async(rival, half, &block), "rival");
	check(buddyarena_dispatch(driver->arena, 60000), "dispatch");
	let_block_move(driver);
	if (!driver->moves)
		errx(2, "the block was never moved");

	bind_block(driver);
	while (round < ROUNDS)
		run_round(driver, round++);
}

int main(int argc, char **argv)
{
	bool bind = argc == 2 && !strcmp(argv[1], "--bind");
	struct driver driver = { 0 };
	struct buddyarena_request half = { 0 };
	struct buddy_arena_info info;
	struct buddyarena *rival;

	driver.keep_old_address = argc == 2 && !strcmp(argv[1], "--keep-old-address");
	if (argc > 1 && !bind && !driver.keep_old_address)
		errx(2, "usage: edu_driver [--bind | --keep-old-address]");
	find_edu(&driver);
	check(buddyarena_open(NULL, &driver.arena), "open");
	check(buddyarena_open(NULL, &rival), "open");
	check(buddyarena_info(rival, &info), "info");
	half.size = info.arena_bytes / 2;
	set_up(&driver, rival, &half);

	if (bind)
		run_bound(&driver, rival, &half);
	else
		run_by_physical_address(&driver, rival, &half);
	buddyarena_close(driver.arena);
	buddyarena_close(rival);
	return 0;
}
