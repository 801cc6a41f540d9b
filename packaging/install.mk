# SPDX-License-Identifier: MIT
DATADIR ?= $(PREFIX)/share
UDEVDIR ?= $(PREFIX)/lib/udev
SYSTEMDDIR ?= $(PREFIX)/lib/systemd
LIBEXECDIR ?= $(PREFIX)/libexec
PYTHONDIR ?= $(shell python3 -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
DKMSDIR ?= /usr/src/buddy-arena-$(VERSION)
MANUAL := $(wildcard tools/buddyctl/*.1 userlib/man/*.[1-8])

# install_data DIR FILE...
install_data = install -D -m 644 -t '$(DESTDIR)$(1)' $(2)

# install_relocated DIR NAME: a file of packaging/, whose text has the paths of PREFIX=/usr.
install_relocated = install -d '$(DESTDIR)$(1)' && \
	sed 's|/usr/libexec/|$(LIBEXECDIR)/|; s|/usr/bin/buddyctl|$(BINDIR)/buddyctl|' packaging/$(2) \
		>'$(DESTDIR)$(1)/$(2)' && chmod 644 '$(DESTDIR)$(1)/$(2)'

.PHONY: install install-tools install-module install-config install-python install-dkms

install: install-tools install-module install-config

install-tools: tools
	install -D -t '$(DESTDIR)$(BINDIR)' $(B)/buddyctl
	$(call install_data,$(LIBDIR),$(B)/libbuddyarena.a $(B)/$(LIB_SHARED))
	$(call install_data,$(LIBDIR)/buddy-arena,$(RUN_LIBRARY))
	ln -sf $(LIB_SHARED) '$(DESTDIR)$(LIBDIR)/$(LIB_SONAME)'
	ln -sf $(LIB_SONAME) '$(DESTDIR)$(LIBDIR)/libbuddyarena.so'
	$(call install_data,$(INCLUDEDIR),$(wildcard userlib/buddyarena*.h userlib/*.hpp) uapi/buddy_arena.h)
	install -d '$(DESTDIR)$(LIBDIR)/pkgconfig'
	printf '%s\n' 'prefix=$(PREFIX)' 'libdir=$(LIBDIR)' 'includedir=$(INCLUDEDIR)' \
		'version=$(VERSION)' | sed 's/ /\\ /g' | cat - packaging/buddyarena.pc.in | \
		install -m 644 /dev/stdin '$(DESTDIR)$(LIBDIR)/pkgconfig/buddyarena.pc'
	install -d '$(DESTDIR)$(LIBDIR)/cmake/buddyarena'
	include=$$(realpath -ms --relative-to='$(LIBDIR)' '$(INCLUDEDIR)') && \
	for file in buddyarena-config.cmake buddyarena-config-version.cmake; do \
		sed "s|@INCLUDEDIR_FROM_LIBDIR@|$$include|; s|@SONAME@|$(LIB_SONAME)|; s|@VERSION@|$(VERSION)|" \
			packaging/cmake/$$file.in | \
			install -m 644 /dev/stdin '$(DESTDIR)$(LIBDIR)/cmake/buddyarena/'$$file || exit; \
	done
	for page in $(MANUAL); do \
		dir='$(DESTDIR)$(MANDIR)'/man$${page##*.} && install -d "$$dir" && \
		if [ -L $$page ]; then cp -Pf $$page "$$dir"; else install -m 644 $$page "$$dir"; fi || exit; \
	done
	install -D -m 644 tools/buddyctl/buddyctl.bash \
		'$(DESTDIR)$(DATADIR)/bash-completion/completions/buddyctl'
ifeq ($(DESTDIR),)
	[ "$$(id -u)" != 0 ] || PATH=$$PATH:/sbin:/usr/sbin ldconfig || true
endif

# Modules live under /lib/modules whatever the prefix.
install-module: module
	PATH=$$PATH:/sbin:/usr/sbin && release=$$(modinfo -F vermagic buddy_arena.ko | cut -d' ' -f1) && [ "$$release" ] && \
	$(call install_data,/lib/modules/'"$$release"'/updates,buddy_arena.ko) \
	$(if $(DESTDIR),,&& depmod "$$release")

install-config:
	install -D -t '$(DESTDIR)$(LIBEXECDIR)/buddy-arena' packaging/camera-heaps
	$(call install_relocated,$(UDEVDIR)/rules.d,70-buddy-arena.rules)
	$(call install_relocated,$(SYSTEMDDIR)/system,buddy-arena-camera.service)
	install -D -m 644 packaging/sysusers.conf '$(DESTDIR)$(PREFIX)/lib/sysusers.d/buddy-arena.conf'
	install -D -m 644 packaging/modprobe.conf \
		'$(DESTDIR)$(DATADIR)/doc/buddy-arena/examples/buddy-arena.conf'
	$(call install_data,$(DATADIR)/doc/buddy-arena/examples,$(wildcard module/dt/*))

install-python:
	$(call install_data,$(PYTHONDIR)/buddyarena,$(wildcard $(addprefix userlib/python/buddyarena/,*.py py.typed)))

install-dkms:
	for file in $$(find Kbuild module uapi \( -name '*.[ch]' -o -name Kbuild \) ! -name '*.mod.c'); do \
		install -D -m 644 $$file '$(DESTDIR)$(DKMSDIR)'/$$file || exit; \
	done
	sed 's/#MODULE_VERSION#/$(VERSION)/' packaging/dkms.conf >'$(DESTDIR)$(DKMSDIR)/dkms.conf'
	install packaging/keep-symbols '$(DESTDIR)$(DKMSDIR)'
