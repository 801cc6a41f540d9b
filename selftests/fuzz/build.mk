# SPDX-License-Identifier: MIT
# Built by selftests/fuzz/run. A reader's target is reader_fuzz under the format's name.
FUZZ_DIR := $(B)/selftests/fuzz
FUZZERS := $(patsubst %.c,$(B)/%,$(wildcard selftests/fuzz/*_fuzz.c))
READER_FUZZERS := $(patsubst %,$(FUZZ_DIR)/%_fuzz,rep lifetimes cma buddy_arena valgrind mtrace dmesg bufinfo)

fuzz_objects = $(patsubst %.c,$(FUZZ_DIR)/obj/%.o,$(filter-out %_test.c,$(wildcard $(1))))

$(FUZZ_DIR)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) -DBA_COUNT_STEPS -DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION -c -o $@ $<

$(FUZZERS): $(B)/%: $(FUZZ_DIR)/obj/%.o
	$(CC) $(CFLAGS) -fsanitize=fuzzer $(LDFLAGS) -o $@ $^ -lm

$(FUZZ_DIR)/core_fuzz: $(call fuzz_objects,module/core/*/*.c selftests/native/core_*.c)
$(FUZZ_DIR)/reader_fuzz: $(call fuzz_objects,$(addprefix tools/buddyctl/,base/*.c read/*.c))

$(READER_FUZZERS): $(FUZZ_DIR)/reader_fuzz
	ln -f $< $@

-include $(wildcard $(addprefix $(FUZZ_DIR)/obj/,*/*/*.d */*/*/*.d))
