// SPDX-License-Identifier: MIT
#include <fcntl.h>
#include <glob.h>
#include <linux/pci_regs.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "calls.h"
#include "edu.h"

#define DMA_REGISTERS 0x80
#define OWN_BUFFER 0x40000
#define COPY_BYTES 1024

enum {
	SOURCE,
	DESTINATION = 2,
	COUNT = 4,
	COMMAND = 6
}; /* in 32-bit words */
enum {
	RUNNING = 1,
	TO_MEMORY
};

const char *edu_name(void)
{
	static char name[32];
	glob_t files = {};
	char text[64];

	if (name[0])
		return name;
	glob("/sys/bus/pci/devices/*/modalias", 0, NULL, &files);
	for (size_t i = 0; i < files.gl_pathc; i++)
		if (!read_text(files.gl_pathv[i], text, sizeof(text)) &&
		    strstr(text, "v00001234d000011E8"))
			must(sscanf(files.gl_pathv[i], "/sys/bus/pci/devices/%31[^/]", name) == 1);
	globfree(&files);
	return name[0] ? name : NULL;
}

const char *edu_path(const char *file)
{
	static char path[128];

	snprintf(path, sizeof(path), "/sys/bus/pci/devices/%s/%s", edu_name(), file);
	return path;
}

bool edu_needs_a_driver(void)
{
#if defined(__x86_64__) || defined(__i386__)
	return false;
#else
	return access(edu_path("driver"), F_OK);
#endif
}

void *edu_start_through(int config, __u64 config_offset, int bar, __u64 bar_offset)
{
	const __u8 command = PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER;

	must(pwrite64(config, &command, 1, config_offset + PCI_COMMAND) == 1);
	return map_shared(bar, bar_offset, pages(1), PROT_READ | PROT_WRITE);
}

void *edu_start(void)
{
	int config = open(edu_path("config"), O_WRONLY), bar = open(edu_path("resource0"), O_RDWR);
	void *registers = edu_start_through(config, 0, bar, 0);

	must(!close(config) && !close(bar));
	return registers;
}

static void transfer(void *registers, __s64 from, __s64 to, __u32 direction)
{
	volatile __u32 *dma = (__u32 *)((char *)registers + DMA_REGISTERS);

	must((__u64)(from | to) <= UINT32_MAX);
	dma[SOURCE] = from;
	dma[DESTINATION] = to;
	dma[COUNT] = COPY_BYTES;
	dma[COMMAND] = RUNNING | direction;
	must(eventually(!(dma[COMMAND] & RUNNING)));
}

void edu_load(void *registers, __s64 dma_address)
{
	transfer(registers, dma_address, OWN_BUFFER, 0);
}

void edu_store(void *registers, __s64 dma_address)
{
	transfer(registers, OWN_BUFFER, dma_address, TO_MEMORY);
}

bool edu_reaches(void *registers, __s64 dma_address, char *page)
{
	__u64 seed = now_ns();

	fill(page, COPY_BYTES, seed);
	edu_load(registers, dma_address);
	edu_store(registers, dma_address + 2 * COPY_BYTES);
	return holds(page + 2 * COPY_BYTES, COPY_BYTES, seed);
}
