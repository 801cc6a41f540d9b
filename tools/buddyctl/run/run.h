/* SPDX-License-Identifier: MIT */
/* Starting a program with the library of userlib/run preloaded. */
#ifndef BUDDYCTL_RUN_H
#define BUDDYCTL_RUN_H

#include "../base/util.h"

/* As a shell has them. */
#define EXIT_CANNOT_EXECUTE 126
#define EXIT_NOT_FOUND 127

/* What an ELF file is built for. */
struct abi {
	unsigned int bits;
	unsigned int machine;
	bool musl;
	bool dynamic;
};

/* False if @path cannot be read, or is no ELF file of this machine's byte order. */
bool abi_read(const char *path, struct abi *abi);

/* The file that execvp() would run, to be freed. Exits if there is none. */
char *program_find(const char *name);
_Noreturn void program_failed(const char *name, int error);
/* The ABI of the program, or of its interpreter. Dies if it would ignore a preloaded library. */
struct abi program_check(const char *path);

/* Has the dynamic linker load the library that suits @abi into what we execute, or dies. */
void library_preload(const char *program, const struct abi *abi);

#endif
