# SPDX-License-Identifier: GPL-2.0-only
obj-m := buddy_arena.o

sources := $(sort $(wildcard $(src)/module/*.c $(src)/module/core/*/*.c))
buddy_arena-y := $(patsubst $(src)/%.c,%.o,$(sources))

ccflags-y := -I$(src)/module -I$(src)/uapi
