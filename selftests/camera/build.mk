# SPDX-License-Identifier: MIT
CAMERA_PROGRAMS := $(addprefix $(B)/selftests/camera/,attached exporter)

.PHONY: camera-programs
camera-programs: $(CAMERA_PROGRAMS)

$(TEST_OBJ)/selftests/camera/attached.o: | $(KSELFTEST)/drm/vgem_drm.h

$(CAMERA_PROGRAMS): $(B)/%: $(TEST_OBJ)/%.o $(call test_objects,selftests/device/lib/*.c) \
		$(B)/libbuddyarena.a
	@mkdir -p $(@D)
	$(LINK_TEST)

# run_test with only the helpers that it needs, since some of the others are for glibc alone.
$(B)/selftests/camera/run_test: $(TEST_OBJ)/selftests/device/run_test.o \
		$(filter %/calls.o %/clean.o %/load.o %/stream.o %/support.o %/vivid.o,$(call test_objects,selftests/device/lib/*.c))
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -pthread -o $@ $^
