/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BA_WORK_H
#define BA_WORK_H

#include <linux/types.h>

/*
 * The basic blocks that the core has run. The compiler counts them, so unlike steps they include a
 * loop whose author forgot it, and unlike time they are the same on a busy machine.
 */
u64 work_so_far(void);

/* KCOV needs the compiler's hook for itself. The count then stays 0. */
#define WORK_IS_COUNTED (!IS_ENABLED(CONFIG_KCOV))

#endif
