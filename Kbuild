# SPDX-License-Identifier: GPL-2.0-only
ifneq ($(KBUILD_EXTMOD),)
CONFIG_BUDDY_ARENA := m
endif
obj-$(CONFIG_BUDDY_ARENA) += buddy_arena.o

# The driver's folders, from the top. Each calls only itself and those after it.
buddy-folders := setup api move alloc reclaim mapping block backing

buddy-setup := main.o of.o params.o arena.o
buddy-api := batch.o dma_heap.o dma_hook.o dmabuf.o file.o handle.o ioctl.o kernel_api.o list.o \
	mmap.o names.o node.o refusal.o setting.o sysfs.o
buddy-move := ask.o copy.o plan.o thread.o
buddy-alloc := alloc.o free.o line.o queue.o request.o restart.o serve.o tender.o
buddy-reclaim := drain.o held.o lend.o wipe.o
buddy-mapping := attachment.o binding.o device_map.o export.o mappable.o mappers.o mmap_offset.o \
	page_tables.o populate.o sharing.o
buddy-block := account.o arena.o client.o contract.o event.o mobility.o move_state.o poison.o \
	state.o strategy.o table.o trace.o
buddy-backing := cma.o memory.o pages.o region.o worker.o

include $(src)/module/core/Kbuild
buddy_arena-y := $(foreach folder,$(buddy-folders),$(addprefix module/$(folder)/,$(buddy-$(folder))))
buddy_arena-y += $(addprefix module/core/,$(ba-core-y))

ccflags-y := -I$(src)/module -I$(src)/module/include -I$(src)/uapi -DBA_NO_BASELINES
