/* SPDX-License-Identifier: MIT */
/* The kernel's own tracepoints, as a witness of what the module does. */
#ifndef FTRACE_H
#define FTRACE_H

#include "support.h"

/* Starts to record an event such as "kmem/kmalloc". False if the kernel has no tracing. */
__attribute__((format(printf, 2, 3))) bool ftrace_record(const char *event, const char *filter,
							 ...);
/* The same for this process's calls of the kernel's functions, which may be a pattern. */
bool ftrace_record_calls(const char *functions);
/* The same for one function, with its argument of that number, from 1, as "value=". */
bool ftrace_record_argument(const char *function, int number);
void ftrace_forget(void);
/* The lines so far, which last until the next call. */
const char *ftrace_read(void);
/* The same, after ending the recording. */
const char *ftrace_stop(void);

/* Unloads the module, and says how many pages of the range the kernel got back, or -1. */
long pages_returned_by_unload(__u64 phys, __u64 bytes);

#endif
