# SPDX-License-Identifier: MIT
# selftests/run builds these through scripts/build-variant, which chooses the
# compiler and the sanitizers.
KSELFTEST := $(B)/selftests/include
TEST_OBJ := $(B)/selftests/obj

test_programs = $(patsubst %.c,$(B)/%,$(wildcard selftests/$(1)/*_test.c))
test_objects = $(patsubst %.c,$(TEST_OBJ)/%.o,$(filter-out %_test.c,$(wildcard $(1))))
LINK_TEST = $(CC) $(CFLAGS) $(LDFLAGS) $(TEST_LDFLAGS) -pthread -o $@ $^ -lm

.PHONY: native-tests device-tests
native-tests: $(call test_programs,native)
device-tests: $(call test_programs,device)

$(KSELFTEST)/kselftest_harness.h:
	@mkdir -p $(@D)
	source=$$(tools/vm/kernel --source) && \
		cp "$$source"/tools/testing/selftests/kselftest.h \
		   "$$source"/tools/testing/selftests/kselftest_harness.h $(@D)

# clang blames our files for the parameters that the harness's macros leave unused.
$(TEST_OBJ)/selftests/%.o: LANGUAGE_FLAGS += $(if $(findstring clang,$(CC)),-Wno-unused-parameter)

$(TEST_OBJ)/selftests/device/%.o: LANGUAGE_FLAGS += -Iselftests/device/lib

$(TEST_OBJ)/%.o: %.c | $(KSELFTEST)/kselftest_harness.h
	@mkdir -p $(@D)
	$(COMPILE) -DBA_COUNT_STEPS -isystem $(KSELFTEST) -pthread -c -o $@ $<

$(call test_programs,native): $(B)/%: $(TEST_OBJ)/%.o \
		$(call test_objects,selftests/native/*.c $(LIB_SOURCES))
	@mkdir -p $(@D)
	$(LINK_TEST)

$(call test_programs,device): $(B)/%: $(TEST_OBJ)/%.o \
		$(call test_objects,selftests/device/lib/*.c) $(B)/libbuddyarena.a
	@mkdir -p $(@D)
	$(LINK_TEST)

-include $(wildcard selftests/*/build.mk $(TEST_OBJ)/*/*.d $(addprefix $(TEST_OBJ)/,*/*/*.d */*/*/*.d))
