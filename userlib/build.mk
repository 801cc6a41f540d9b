# SPDX-License-Identifier: MIT
LIB_VERSION := 1.2.0
LIB_SONAME := libbuddyarena.so.$(firstword $(subst ., ,$(LIB_VERSION)))
LIB_SHARED := libbuddyarena.so.$(LIB_VERSION)
LIB_SOURCES := $(wildcard module/core/*/*.c userlib/client/*.c userlib/heap/*.c)
LIB_OBJECTS := $(patsubst %.c,$(B)/lib/%.o,$(LIB_SOURCES))
EXAMPLES := $(patsubst userlib/%.c,$(B)/%,$(wildcard userlib/examples/*.c))
CXX_EXAMPLES := $(patsubst userlib/%.cpp,$(B)/%,$(wildcard userlib/examples/*.cpp))

tools: $(B)/libbuddyarena.a $(B)/libbuddyarena.so
examples: $(EXAMPLES) $(if $(HAVE_CXX),$(CXX_EXAMPLES))

if_accepted = $(shell $(CC) -Werror $(1) -E -x c /dev/null >/dev/null 2>&1 && echo $(1))

# Left alone, GCC packs each struct ba_range through a vector register, slowly,
# and takes a returned one apart where it could have jumped to the callee.
RANGE_FLAGS := -fno-tree-slp-vectorize $(call if_accepted,-fno-tree-sra)

# An exception from a callback passes through these; see client/unwind.h.
ifeq ($(findstring eabi,$(shell $(CC) -dumpmachine 2>/dev/null)),)
UNWINDING_SOURCES := userlib/client/alloc.c userlib/client/events.c
endif

# One set of objects serves both libraries. The core is not exported, so calls
# within it need not go through the dynamic linker's tables.
$(B)/lib/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) -fPIC -fno-semantic-interposition -pthread \
		$(if $(filter module/%,$<),-fvisibility=hidden) \
		$(if $(filter $(UNWINDING_SOURCES),$<),-fexceptions) \
		$(if $(filter module/% userlib/heap/%,$<),$(RANGE_FLAGS)) -c -o $@ $<

$(B)/libbuddyarena.a: $(LIB_OBJECTS)
	rm -f $@
	$(AR) rcs $@ $^

$(B)/$(LIB_SHARED): $(LIB_OBJECTS) userlib/libbuddyarena.map
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -pthread -Wl,-soname,$(LIB_SONAME) \
		-Wl,--version-script,userlib/libbuddyarena.map -o $@ $(LIB_OBJECTS)

$(B)/$(LIB_SONAME): $(B)/$(LIB_SHARED)
	ln -sf $(<F) $@

$(B)/libbuddyarena.so: $(B)/$(LIB_SONAME)
	ln -sf $(<F) $@

$(EXAMPLES): $(B)/%: $(B)/lib/userlib/%.o $(B)/libbuddyarena.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) $(TEST_LDFLAGS) -pthread -o $@ $^

$(B)/lib/%.o: %.cpp
	@mkdir -p $(@D)
	$(COMPILE_CXX) -c -o $@ $<

LINK_CXX = $(CXX) $(CXXFLAGS) $(LDFLAGS) $(TEST_LDFLAGS) -pthread -o $@

$(CXX_EXAMPLES): $(B)/%: $(B)/lib/userlib/%.o $(B)/libbuddyarena.a
	@mkdir -p $(@D)
	$(LINK_CXX) $^

-include $(wildcard $(B)/lib/*/*.d $(B)/lib/*/*/*.d $(B)/lib/*/*/*/*.d)
