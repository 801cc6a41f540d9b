# SPDX-License-Identifier: MIT
B ?= build
KDIR ?= /lib/modules/$(shell uname -r)/build
PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
MANDIR ?= $(PREFIX)/share/man
VERSION := $(shell sed -n '1s/.*(\(.*\)).*/\1/p' debian/changelog)
export B

ifeq ($(origin CC),default)
CC := $(CROSS_COMPILE)gcc
endif
ifeq ($(origin AR),default)
AR := $(CROSS_COMPILE)ar
endif
PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g
WERROR ?= -Werror
LANGUAGE_FLAGS := -std=gnu11 -D_GNU_SOURCE -Imodule -Iuapi -Iuserlib -Wall -Wextra
COMPILE = $(CC) $(LANGUAGE_FLAGS) $(WERROR) -MMD -MP $(CPPFLAGS) $(CFLAGS)

.DELETE_ON_ERROR:
.PHONY: tools examples module packages demo test test-all mutants coverage lint bench published clean help FORCE

tools: ## build buddyctl and libbuddyarena in build/; needs no kernel
examples: ## build the library's examples in build/examples/

module: ## build buddy_arena.ko against KDIR (by default, the running kernel)
	@scripts/build-module '$(KDIR)' '$(B)/module/kdir' $(if $(ARCH),ARCH=$(ARCH)) \
		$(if $(CROSS_COMPILE),CROSS_COMPILE=$(CROSS_COMPILE))
	cp '$(B)/module/kdir/buddy_arena.ko' .

install: ## install the tools, the module and its udev rule; honours PREFIX and DESTDIR
install-tools: ## install only buddyctl, the library, its headers and the manual pages

packages: ## build the Debian packages in build/packages/
	@scripts/build-packages

demo: ## run a real program's buffers through the device, in a guest
	@scripts/demo

test: ## run the tests; T='SUITE...' picks some (see selftests/run --help)
	@selftests/run $(T)

test-all: ## run the tests on every kernel and architecture, and both ways of installing
	@selftests/run all

mutants: ## plant faults in the core, each of which KUnit must catch
	@selftests/run -v mutants

coverage: ## measure how much of the core its native tests reach
	@scripts/coverage

lint: ## run the linters; P='PATH...' picks files
	@scripts/lint $(P)

bench: ## run the benchmarks
	@bench/run

published: ## rerun the papers' experiments on our traces
	@bench/published

clean: ## remove what was built; cached kernels stay
	rm -rf '$(B)' buddy_arena.ko

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1|\2/p' Makefile | \
		awk -F'|' '{ printf "make %-14s %s\n", $$1, $$2 }'

-include userlib/build.mk tools/buddyctl/build.mk selftests/build.mk bench/build.mk
include packaging/install.mk

# What another compiler built is stale.
$(LIB_OBJECTS) $(BUDDYCTL_OBJS): $(B)/compiler
$(B)/compiler: FORCE
	@mkdir -p $(@D) && echo '$(CC)' | cmp -s - $@ || echo '$(CC)' >$@
