# SPDX-License-Identifier: GPL-2.0-only
ifneq ($(KBUILD_EXTMOD),)
CONFIG_BUDDY_ARENA := m
endif
obj-$(CONFIG_BUDDY_ARENA) += buddy_arena.o

# The driver's folders, from the top. Each calls only itself and those after it.
buddy-folders := setup api move alloc reclaim mapping block backing

buddy-setup := main.o of.o params.o arena.o
buddy-api := kernel_api.o file.o ioctl.o sysfs.o setting.o mmap.o dma_heap.o reply.o dmabuf.o \
	names.o list.o batch.o handle.o
buddy-move := thread.o plan.o copy.o ask.o
buddy-alloc := alloc.o restart.o request.o free.o queue.o line.o serve.o
buddy-reclaim := drain.o wipe.o held.o lend.o
buddy-mapping := binding.o mmap_offset.o mappable.o mappers.o sharing.o populate.o page_tables.o \
	device_map.o
buddy-block := contract.o event.o client.o strategy.o table.o poison.o account.o trace.o
buddy-backing := region.o cma.o pages.o memory.o worker.o

include $(src)/module/core/Kbuild
buddy_arena-y := $(foreach folder,$(buddy-folders),$(addprefix module/$(folder)/,$(buddy-$(folder))))
buddy_arena-y += $(addprefix module/core/,$(ba-core-y))

ccflags-y := -I$(src)/module -I$(src)/module/include -I$(src)/uapi
ccflags-y += $(addprefix -I$(src)/module/,$(buddy-folders))
