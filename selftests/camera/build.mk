# SPDX-License-Identifier: MIT
CAMERA_PROGRAMS := $(addprefix $(B)/selftests/camera/,attached exporter)

.PHONY: camera-programs
camera-programs: $(CAMERA_PROGRAMS)

$(TEST_OBJ)/selftests/camera/attached.o: | $(KSELFTEST)/drm/vgem_drm.h

$(CAMERA_PROGRAMS): $(B)/%: $(TEST_OBJ)/%.o $(call test_objects,selftests/device/lib/*.c) \
		$(B)/libbuddyarena.a
	@mkdir -p $(@D)
	$(LINK_TEST)
