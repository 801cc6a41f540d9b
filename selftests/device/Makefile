# SPDX-License-Identifier: MIT
# For a kernel tree, where this directory is tools/testing/selftests/drivers/buddy_arena. The
# project's own build uses build.mk.
#
# The programs load and unload the module, take CPUs offline and poison a page, so they skip
# themselves unless BUDDY_ARENA_KO names the module's file. Set it only in a machine for testing.

# A kernel tree has neither libbuddyarena nor buddyctl.
SOURCES := $(shell grep -LE 'buddyarena|buddyctl|library_fixture' *.c lib/*.c)
HELPERS := $(filter-out %_test.c,$(SOURCES))

TEST_GEN_PROGS := $(basename $(filter %_test.c,$(SOURCES)))
TEST_GEN_PROGS_EXTENDED := dmabuf-heap
TEST_FILES := $(wildcard traces)
LOCAL_HDRS := $(wildcard lib/*.h)
EXTRA_CLEAN = $(HELPER_OBJECTS)

include ../../lib.mk

HELPER_OBJECTS := $(HELPERS:%.c=$(OUTPUT)/%.o)
CFLAGS += -O2 -Wall -pthread -Ilib -I$(selfdir) $(KHDR_INCLUDES) -idirafter $(lastword $(KHDR_INCLUDES))/linux

$(TEST_GEN_PROGS): $(HELPER_OBJECTS)

$(OUTPUT)/%.o: %.c $(LOCAL_HDRS)
	@mkdir -p $(@D)
	$(COMPILE.c) -o $@ $<

$(OUTPUT)/dmabuf-heap: $(selfdir)/dmabuf-heaps/dmabuf-heap.c
	$(LINK.c) -o $@ $<
