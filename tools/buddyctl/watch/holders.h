/* SPDX-License-Identifier: MIT */
/* The lists of buddyctl status: who holds an arena's memory. */
#ifndef BUDDYCTL_HOLDERS_H
#define BUDDYCTL_HOLDERS_H

#include "../device/open.h"

/* As text, or as members of an open JSON object. */
void show_holders(struct buddyarena *arena, bool json);

#endif
