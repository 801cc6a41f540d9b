# SPDX-License-Identifier: MIT
# These come from Debian's kernel source, as they are. Debian 12's libc headers lack drm.h.
DRM_HEADER := $(KSELFTEST)/drm/vgem_drm.h
KERNEL_HEAP_TEST := $(B)/selftests/device/dmabuf-heap
DOCUMENTED_FILES := $(B)/selftests/device/documented-files

$(DRM_HEADER):
	@mkdir -p $(@D)
	source=$$(tools/vm/kernel --source) && for header in drm_mode.h drm.h vgem_drm.h; do \
		sed 's/__user //' "$$source/include/uapi/drm/$$header" >$(@D)/$$header || exit; done

$(TEST_OBJ)/selftests/device/lib/vgem.o: | $(DRM_HEADER)

$(KERNEL_HEAP_TEST): | $(DRM_HEADER)
	@mkdir -p $(@D)
	source=$$(tools/vm/kernel --source) && $(CC) -D_GNU_SOURCE -O2 -isystem $(KSELFTEST) \
		$(TEST_LDFLAGS) -o $@ "$$source"/tools/testing/selftests/dmabuf-heaps/dmabuf-heap.c

$(DOCUMENTED_FILES): $(wildcard docs/ABI/* docs/ABI/*/*)
	@mkdir -p $(@D)
	grep -rh ^What: docs/ABI >$@

$(B)/selftests/device/sysfs_test: | $(DOCUMENTED_FILES)

device-tests: $(KERNEL_HEAP_TEST)
$(B)/selftests/device/heap_test: | $(KERNEL_HEAP_TEST)

CPP_CASES := $(addprefix $(B)/selftests/device/cpp-,static shared manual)

$(B)/selftests/device/cpp-static: $(B)/lib/selftests/cpp/device.o $(B)/libbuddyarena.a
	@mkdir -p $(@D)
	$(LINK_CXX) $^

# The guest runner finds the library as the loader would.
$(B)/selftests/device/cpp-shared: $(B)/lib/selftests/cpp/device.o $(B)/libbuddyarena.so
	@mkdir -p $(@D)
	$(LINK_CXX) $^ -Wl,-rpath,$(abspath $(B))

$(B)/selftests/device/cpp-manual: docs/library.md userlib/buddyarena.hpp $(B)/libbuddyarena.a
	@mkdir -p $(@D)
	sed -n '/^```cpp$$/,/^```$$/{/^```/d;p}' $< | \
		$(filter-out -MMD -MP,$(COMPILE_CXX)) -x c++ - -x none $(B)/libbuddyarena.a -pthread -o $@

$(B)/selftests/device/library_cpp_test: | $(if $(HAVE_CXX),$(CPP_CASES))

# A static program cannot be given a library.
$(B)/selftests/device/run_test: override TEST_LDFLAGS :=

$(TEST_OBJ)/selftests/device/dma_hook_test.o: | $(DRM_HEADER)
