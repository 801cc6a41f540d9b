/* SPDX-License-Identifier: MIT */
/*
 * Cleaning up after a C++ exception that leaves a callback.
 *
 * A file that is between a public call and a callback includes this, and is built with -fexceptions.
 * The compiler then runs a BAC_FINALLY() function however its scope is left. For that it calls the
 * unwinder, which is not in libc. A program that throws has loaded it, and no other needs it, so the
 * references are made weak and the library still depends on libc alone.
 *
 * The assembler for 32-bit ARM does not allow that. There the library has no unwind tables, so such
 * an exception ends the program.
 */
#ifndef BUDDYARENA_UNWIND_H
#define BUDDYARENA_UNWIND_H

#define BAC_FINALLY(function) __attribute__((cleanup(function)))

#ifndef __ARM_EABI__
__asm__(".weak _Unwind_Resume, __gcc_personality_v0");
#endif

#endif
