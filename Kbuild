# SPDX-License-Identifier: GPL-2.0-only
ifneq ($(KBUILD_EXTMOD),)
CONFIG_BUDDY_ARENA := m
endif
obj-$(CONFIG_BUDDY_ARENA) += buddy_arena.o

# By layer, from the top. A file calls only those after it.
loading := main.o of.o params.o arena.o
interfaces := registry.o file.o ioctl.o sysfs.o setting.o mmap.o dma_heap.o reply.o dmabuf.o \
	names.o list.o batch.o query.o
waiting := alloc.o restart.o request.o mover.o reclaim.o run.o move.o ask.o free.o queue.o line.o serve.o wipe.o
blocks := lend.o held.o binding.o aperture.o view.o mappers.o access.o contract.o event.o client.o \
	strategy.o block.o poison.o account.o trace.o
memory := region.o cma.o reserve.o populate.o page_tables.o device_map.o memory.o worker.o

include $(src)/module/core/Kbuild
buddy_arena-y := $(addprefix module/,$(loading) $(interfaces) $(waiting) $(blocks) $(memory))
buddy_arena-y += $(addprefix module/core/,$(ba-core-y))

ccflags-y := -I$(src)/module -I$(src)/module/include -I$(src)/uapi
