/* SPDX-License-Identifier: MIT */
/* What the commands that watch a live arena share. */
#ifndef BUDDYCTL_WATCH_H
#define BUDDYCTL_WATCH_H

#include <signal.h>

#include "../device/open.h"

#define NS_PER_SECOND 1000000000ULL

/* A positive number of seconds, as nanoseconds, or death. @what names it in the error. */
uint64_t parse_seconds(const char *what, const char *text);

/*
 * Block @also and the signals that ask the program to end, and return a descriptor that they are
 * read from. Those that were ignored at the start stay so. @old gets the mask as it was.
 */
int signals_divert(const int *also, size_t count, sigset_t *old);

struct timespec timespec_of(uint64_t ns);

#endif
