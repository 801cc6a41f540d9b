/* SPDX-License-Identifier: MIT */
/*
 * Cleaning up after a C++ exception that leaves a callback.
 *
 * A file that is between a public call and a callback includes this, and is built with -fexceptions.
 * The compiler then runs a BAC_FINALLY() function however its scope is left. For that it calls the
 * unwinder, which is not in libc. A program that throws has loaded it, and no other needs it, so the
 * references are made weak and the library still depends on libc alone.
 */
#ifndef BUDDYARENA_UNWIND_H
#define BUDDYARENA_UNWIND_H

#define BAC_FINALLY(function) __attribute__((cleanup(function)))

__asm__(".weak _Unwind_Resume, __gcc_personality_v0");
#ifdef __ARM_EABI__
__asm__(".weak __aeabi_unwind_cpp_pr0, __aeabi_unwind_cpp_pr1, __aeabi_unwind_cpp_pr2");
#endif

#endif
