# SPDX-License-Identifier: MIT
BENCH_SOURCES := $(wildcard bench/*.c) kunit/adversary.c kunit/worst_inputs.c
BENCH_OBJECTS := $(patsubst %.c,$(B)/bench/obj/%.o,$(BENCH_SOURCES))
TRACE_READER := $(filter $(addprefix $(B)/tools/buddyctl/,base/% read/%),$(BUDDYCTL_OBJS))

.PHONY: bench-tools bench-module
bench-tools: $(B)/buddy-bench

bench-module:
	@scripts/build-module --bench '$(KDIR)' '$(B)/module/kdir' $(if $(ARCH),ARCH=$(ARCH)) \
		$(if $(CROSS_COMPILE),CROSS_COMPILE=$(CROSS_COMPILE))
	cp '$(B)/module/kdir/bench/kernel/buddy_bench.ko' '$(B)/'

$(B)/buddy-bench: $(BENCH_OBJECTS) $(TRACE_READER) $(B)/libbuddyarena.a
	$(CC) $(CFLAGS) $(LDFLAGS) -pthread -o $@ $^ -lm -ldl

$(BENCH_OBJECTS): $(B)/bench/obj/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) -Ikunit -Itools/buddyctl -D_FILE_OFFSET_BITS=64 -c -o $@ $<

-include $(BENCH_OBJECTS:.o=.d)
