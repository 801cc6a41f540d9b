# SPDX-License-Identifier: MIT
B ?= build
KDIR ?= $(or $(KERNEL_SRC),/lib/modules/$(shell uname -r)/build)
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
ifeq ($(origin CXX),default)
CXX := $(subst clang,clang++,$(subst gcc,g++,$(patsubst cc,c++,$(CC))))
endif
ifeq ($(origin AR),default)
AR := $(CROSS_COMPILE)ar
endif
PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g
CXXFLAGS ?= $(CFLAGS)
# The tests set this to -Werror. A newer compiler's warning must not stop a user's build.
WERROR ?=
LANGUAGE_FLAGS := -std=gnu11 -D_GNU_SOURCE -Imodule -Iuapi -Iuserlib -Wall -Wextra
COMPILE = $(CC) $(LANGUAGE_FLAGS) $(WERROR) -MMD -MP $(CPPFLAGS) $(CFLAGS)
# Only an example and some tests are C++. They are left out if CC has no C++ compiler beside it.
HAVE_CXX := $(and $(filter-out $(CC),$(CXX)),$(shell command -v $(firstword $(CXX))))
COMPILE_CXX = $(CXX) -std=c++17 -Iuapi -Iuserlib -Wall -Wextra -Wshadow $(WERROR) -MMD -MP \
	$(CPPFLAGS) $(CXXFLAGS)

.DELETE_ON_ERROR:
.PHONY: tools examples module modules modules_install packages demo
.PHONY: test test-all mutants coverage lint bench published clean help FORCE

# Yocto's module class names the kernel, and no target.
.DEFAULT_GOAL := $(if $(KERNEL_SRC),modules,tools)

tools: ## build buddyctl and libbuddyarena in build/; needs no kernel
run-library: ## build only what buddyctl run preloads, such as with another CC
examples: ## build the library's examples in build/examples/

module: ## build buddy_arena.ko against KDIR (by default, the running kernel)
	@scripts/build-module '$(KDIR)' '$(B)/module/kdir' $(if $(ARCH),ARCH=$(ARCH)) \
		$(if $(CROSS_COMPILE),CROSS_COMPILE=$(CROSS_COMPILE))
	cp '$(B)/module/kdir/buddy_arena.ko' .

modules: ## run Kbuild in place against KERNEL_SRC, with all other variables passed on
modules_install: modules ## the same, and then Kbuild's own installation
modules modules_install:
	$(MAKE) -C '$(KDIR)' M='$(CURDIR)' $@

install: ## install the tools, the module and its udev rule; honours PREFIX and DESTDIR
install-tools: ## install only buddyctl, the libraries, their headers and the manual pages
install-python: ## install the Python package in PYTHONDIR

packages: ## build the Debian packages in build/packages/
	@scripts/build-packages

demo: ## run a real program's buffers through the device, in a guest
	@scripts/demo

test: ## run the tests; T='SUITE...' picks some (see selftests/run --help)
	@set -f && selftests/run $$T

test-all: ## run the tests on every kernel and architecture, and each way of installing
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
	rm -rf '$(B)' *.ko *.o .*.o *.mod *.mod.c .*.cmd Module.symvers modules.order
	find module \( -name '*.o' -o -name '.*.cmd' \) -delete

help: ## list these targets
	@sed -n 's/^\([a-z_-]*\):.*## \(.*\)/\1|\2/p' Makefile | \
		awk -F'|' '{ printf "make %-15s %s\n", $$1, $$2 }'

-include userlib/build.mk userlib/run/build.mk tools/buddyctl/build.mk selftests/build.mk bench/build.mk
include packaging/install.mk

# What another compiler built is stale.
$(LIB_OBJECTS) $(RUN_OBJECTS) $(BUDDYCTL_OBJS): $(B)/compiler
$(B)/compiler: FORCE
	@mkdir -p $(@D) && echo '$(CC)' | cmp -s - $@ || echo '$(CC)' >$@
