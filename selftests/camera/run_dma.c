// SPDX-License-Identifier: MIT
/* The reader's own part of the programs in docs/migrating.md, for QEMU's edu device at $EDU_BAR. */
#include <err.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define EDU_DMA_REGISTERS 0x80
#define EDU_BUFFER 0x40000
#define EDU_RUN 1
#define EDU_TO_MEMORY 2

struct edu_dma {
	uint64_t source, destination, count, command;
};

void run_dma(uint64_t from, uint64_t to, size_t bytes);

static void transfer(volatile struct edu_dma *dma, uint64_t from, uint64_t to, uint64_t command)
{
	dma->source = from;
	dma->destination = to;
	dma->command = command;
	while (dma->command & EDU_RUN)
		usleep(1000);
}

void run_dma(uint64_t from, uint64_t to, size_t bytes)
{
	const char *path = getenv("EDU_BAR");
	int fd = path ? open(path, O_RDWR) : -1;
	char *bar = mmap(NULL, getpagesize(), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	volatile struct edu_dma *dma;

	if (bar == MAP_FAILED)
		err(2, "EDU_BAR");
	dma = (struct edu_dma *)(bar + EDU_DMA_REGISTERS);
	dma->count = bytes;
	transfer(dma, from, EDU_BUFFER, EDU_RUN);
	transfer(dma, EDU_BUFFER, to, EDU_RUN | EDU_TO_MEMORY);
}
