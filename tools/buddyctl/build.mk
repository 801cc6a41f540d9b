# SPDX-License-Identifier: MIT
BUDDYCTL_OBJS := $(patsubst %.c,$(B)/%.o,$(wildcard tools/buddyctl/*/*.c))

tools: $(B)/buddyctl

$(B)/buddyctl: $(BUDDYCTL_OBJS) $(B)/libbuddyarena.a
	$(CC) $(CFLAGS) $(LDFLAGS) -pthread -o $@ $^ -lm

$(BUDDYCTL_OBJS): $(B)/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) -D_FILE_OFFSET_BITS=64 -DVERSION='"$(VERSION)"' -c -o $@ $<

$(B)/tools/buddyctl/cli/main.o: debian/changelog

-include $(BUDDYCTL_OBJS:.o=.d)
