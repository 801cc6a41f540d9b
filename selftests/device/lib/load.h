/* SPDX-License-Identifier: MIT */
/* Loading the module, and its files in sysfs. */
#ifndef LOAD_H
#define LOAD_H

#include "support.h"

/* The longest wait for an owner that the driver allows, and a deadline that no test reaches. */
#define PATIENT_PARAMS "ask_timeout_ms=60000 timeout_ms=3600000"

/* $BUDDY_ARENA_KO, which tools/vm/run sets in a guest. Without it nothing is ever loaded. */
const char *module_path(void);
/* These return 0 or a negative errno. Unloading waits for the last user to go. */
__attribute__((format(printf, 1, 2))) int module_load(const char *format, ...);
int module_unload(void);
/* Loads one of the kernel's own modules. False only if the guest does not have it. */
bool modprobe(const char *name_and_params);

/*
 * Provides arena 0, open to every user, with PATIENT_PARAMS and then @params. The last test's load
 * is used again if it is the same, unspoilt and empty. The module is unloaded when the program ends.
 */
void arena_provide(__u64 bytes, const char *params);
/* Has the next test load afresh. Writing to sysfs through this file implies it. */
void arena_spoil(void);
/* Waits until every arena has all its memory free and no client, and says what is left if not. */
bool arenas_are_whole(void);

unsigned int count_arenas(void);
unsigned int arena_named(const char *name);

/* The text lasts until the next call. */
const char *sysfs_path(unsigned int arena, const char *file);
const char *sysfs_text_of(unsigned int arena, const char *file);
__u64 sysfs_of(unsigned int arena, const char *file);

/* The rest is about arena 0. */
const char *sysfs_text(const char *file);
__u64 sysfs(const char *file);
int sysfs_write(const char *file, const char *text);
void sysfs_set(const char *file, __u64 value);
/* How much stats/@name has grown since arena_provide() or count_from_here(). */
__u64 counted(const char *name);
void count_from_here(void);
/* Whether each byte is in exactly one state. Ask only while nothing is going on. */
bool bytes_add_up(void);

/* Opens the kernel's log at its end, and reads what has come since. */
int log_open(void);
const char *log_read(int log);

#endif
