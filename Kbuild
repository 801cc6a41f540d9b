# SPDX-License-Identifier: GPL-2.0-only
obj-m := buddy_arena.o

sources := $(sort $(wildcard $(src)/module/*.c))
buddy_arena-y := $(patsubst $(src)/%.c,%.o,$(sources))

include $(src)/module/core/Kbuild
buddy_arena-y += $(addprefix module/core/,$(ba-core-y))

ccflags-y := -I$(src)/module -I$(src)/uapi
