/* SPDX-License-Identifier: MIT */
/*
 * Nothing outlives a test, however it ends. Before the harness starts the next one, and when the
 * program ends, the processes that it left are killed and the kernel's settings are put back.
 */
#ifndef CLEAN_H
#define CLEAN_H

#include "support.h"

/* Writes @text to a kernel's file, and has @afterwards written there once the test is over. */
void set_for_test(const char *path, const char *text, const char *afterwards);

/* In the harness's own process, cleans up after the last test and returns true. */
bool clean_up_if_harness(void);

#endif
