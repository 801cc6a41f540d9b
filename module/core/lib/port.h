/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* All that the core needs from the kernel or from libc. */
#ifndef BA_PORT_H
#define BA_PORT_H

#ifdef __KERNEL__

#include <linux/bitops.h>
#include <linux/bug.h>
#include <linux/compiler.h>
#include <linux/errno.h>
#include <linux/limits.h>
#include <linux/sched.h>
#include <linux/string.h>
#include <linux/types.h>

#define ba_likely(condition) likely(condition)
#define ba_unlikely(condition) unlikely(condition)
#define ba_inline __always_inline
#define ba_noinline noinline
#define ba_ctz64(word) ((u32)__ffs64(word))
#define ba_ctz32(word) ((u32)__ffs(word))
#define ba_log2_64(word) ((u32)fls64(word) - 1)
#define ba_log2(word) ((u32)__fls(word))
#define ba_popcount(word) ((u32)hweight64((u64)(word)))
#define ba_relax() cond_resched()
#define ba_hide(variable) OPTIMIZER_HIDE_VAR(variable)
#define ba_require(condition) ((void)WARN_ON_ONCE(!(condition)))

#else

#include <assert.h>
#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;

#define ba_likely(condition) __builtin_expect(!!(condition), 1)
#define ba_unlikely(condition) __builtin_expect(!!(condition), 0)
#define ba_ctz64(word) ((u32)__builtin_ctzll(word))
#define ba_ctz32(word) ((u32)__builtin_ctz(word))
#define ba_log2_64(word) (63 ^ (u32)__builtin_clzll(word))
#define ba_log2(word) (31 ^ (u32)__builtin_clz(word))
#define ba_popcount(word) ((u32)__builtin_popcountll(word))
#define ba_relax() ((void)0)
#define ba_hide(variable) __asm__("" : "+r"(variable))
#define ba_require(condition) assert(condition)

/*
 * These only tune the code, and are used where they save 3% of `buddyctl bench`. Other C libraries go
 * without, and so does measuring coverage.
 */
#if defined(__GLIBC__) && !defined(BA_NO_TUNING)
#define ba_inline __always_inline
#define ba_noinline __attribute_noinline__
#else
#define ba_inline inline
#define ba_noinline
#endif

#endif

/*
 * An invariant, stated where it holds. Tests and debug kernels check it; other builds only compile
 * it. The condition must change nothing, not even the count of steps.
 */
#if defined(BA_COUNT_STEPS) || defined(CONFIG_BUDDY_ARENA_DEBUG) || defined(CONFIG_DEBUG_VM)
#define ba_assert(condition) ba_require(condition)
#else
#define ba_assert(condition) ((void)(0 && (condition)))
#endif

#endif
