# SPDX-License-Identifier: MIT
DATADIR ?= $(PREFIX)/share
UDEVDIR ?= $(PREFIX)/lib/udev
DKMSDIR ?= /usr/src/buddy-arena-$(VERSION)
MANUAL := $(wildcard tools/buddyctl/*.1 userlib/man/*.[1-8])

# install_data DIR FILE...
install_data = install -D -m 644 -t '$(DESTDIR)$(1)' $(2)

.PHONY: install install-tools install-module install-config install-dkms

install: install-tools install-module install-config

install-tools: tools
	install -D -t '$(DESTDIR)$(BINDIR)' $(B)/buddyctl
	$(call install_data,$(LIBDIR),$(B)/libbuddyarena.a $(B)/$(LIB_SHARED))
	ln -sf $(LIB_SHARED) '$(DESTDIR)$(LIBDIR)/$(LIB_SONAME)'
	ln -sf $(LIB_SONAME) '$(DESTDIR)$(LIBDIR)/libbuddyarena.so'
	$(call install_data,$(INCLUDEDIR),$(wildcard userlib/buddyarena*.h) uapi/buddy_arena.h)
	install -d '$(DESTDIR)$(LIBDIR)/pkgconfig'
	printf '%s\n' 'prefix=$(PREFIX)' 'libdir=$(LIBDIR)' 'includedir=$(INCLUDEDIR)' \
		'version=$(VERSION)' | sed 's/ /\\ /g' | cat - packaging/buddyarena.pc.in | \
		install -m 644 /dev/stdin '$(DESTDIR)$(LIBDIR)/pkgconfig/buddyarena.pc'
	for page in $(MANUAL); do \
		dir='$(DESTDIR)$(MANDIR)'/man$${page##*.} && install -d "$$dir" && \
		if [ -L $$page ]; then cp -Pf $$page "$$dir"; else install -m 644 $$page "$$dir"; fi || exit; \
	done
	install -D -m 644 tools/buddyctl/buddyctl.bash \
		'$(DESTDIR)$(DATADIR)/bash-completion/completions/buddyctl'
ifeq ($(DESTDIR),)
	[ "$$(id -u)" != 0 ] || /sbin/ldconfig
endif

# Modules live under /lib/modules whatever the prefix.
install-module: module
	release=$$(/sbin/modinfo -F vermagic buddy_arena.ko | cut -d' ' -f1) && [ "$$release" ] && \
	$(call install_data,/lib/modules/'"$$release"'/updates,buddy_arena.ko) \
	$(if $(DESTDIR),,&& /sbin/depmod "$$release")

install-config:
	$(call install_data,$(UDEVDIR)/rules.d,packaging/70-buddy-arena.rules)
	install -D -m 644 packaging/sysusers.conf '$(DESTDIR)$(PREFIX)/lib/sysusers.d/buddy-arena.conf'
	install -D -m 644 packaging/modprobe.conf \
		'$(DESTDIR)$(DATADIR)/doc/buddy-arena/examples/buddy-arena.conf'
	$(call install_data,$(DATADIR)/doc/buddy-arena/examples,$(wildcard module/dt/*))

install-dkms:
	$(call install_data,$(DKMSDIR),Kbuild)
	$(foreach dir,module module/core $(addprefix module/core/,defrag lib policy) uapi, \
		$(call install_data,$(DKMSDIR)/$(dir),$(wildcard $(dir)/*.[ch] $(dir)/Kbuild)) &&) true
	sed 's/#MODULE_VERSION#/$(VERSION)/' packaging/dkms.conf >'$(DESTDIR)$(DKMSDIR)/dkms.conf'
