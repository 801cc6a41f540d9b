# SPDX-License-Identifier: MIT
RUN_LIBRARY := $(B)/buddy-arena/libbuddyarena-run.so
RUN_OBJECTS := $(patsubst %.c,$(B)/run/%.o,$(wildcard userlib/run/*.c) userlib/client/errors.c)

.PHONY: run-library
tools run-library: $(RUN_LIBRARY)

# On a 64-bit machine, one build serves the programs of glibc and of musl. So it may name only what
# both have, and fortified calls, the stack protector's guard and what arm64's outlined atomics call
# are glibc's alone.
$(RUN_OBJECTS): $(B)/run/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) -fPIC -fvisibility=hidden -ffunction-sections -pthread -Wp,-U_FORTIFY_SOURCE \
		-fno-stack-protector $(call if_accepted,-mno-outline-atomics) -fno-sanitize=all -c -o $@ $<

# Of errors.c, only the words for a refusal stay.
$(RUN_LIBRARY): $(RUN_OBJECTS)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -fno-sanitize=all -shared -pthread -Wl,--gc-sections,-z,now -o $@ $^ -ldl

-include $(RUN_OBJECTS:.o=.d)
