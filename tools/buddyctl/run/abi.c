// SPDX-License-Identifier: MIT
/* Reading an ELF file's headers, of either word size. */
#include <elf.h>
#include <endian.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "run.h"

#define OWN_BYTE_ORDER (BYTE_ORDER == LITTLE_ENDIAN ? ELFDATA2LSB : ELFDATA2MSB)
#define FIELD(header, name) (abi->bits == 64 ? (header).wide.name : (header).narrow.name)

static bool read_headers(int fd, struct abi *abi)
{
	union {
		Elf32_Ehdr narrow;
		Elf64_Ehdr wide;
	} file;
	union {
		Elf32_Phdr narrow;
		Elf64_Phdr wide;
	} segment;

	if (pread(fd, &file, sizeof(file), 0) != sizeof(file) ||
	    memcmp(file.wide.e_ident, ELFMAG, SELFMAG) != 0 ||
	    file.wide.e_ident[EI_DATA] != OWN_BYTE_ORDER)
		return false;
	*abi = (struct abi){
		.bits = file.wide.e_ident[EI_CLASS] == ELFCLASS64 ? 64 : 32,
		.machine = file.wide.e_machine,
	};
	for (uint64_t i = 0; i < FIELD(file, e_phnum); i++) {
		uint64_t at = FIELD(file, e_phoff) + i * FIELD(file, e_phentsize);
		char linker[256] = "";

		if (pread(fd, &segment, sizeof(segment), at) != sizeof(segment))
			return false;
		if (FIELD(segment, p_type) != PT_INTERP)
			continue;
		if (pread(fd, linker, sizeof(linker) - 1, FIELD(segment, p_offset)) < 0)
			return false;
		abi->dynamic = true;
		abi->musl = strstr(linker, "ld-musl");
	}
	return true;
}

bool abi_read(const char *path, struct abi *abi)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	bool is_elf;

	if (fd < 0)
		return false;
	is_elf = read_headers(fd, abi);
	close(fd);
	return is_elf;
}
