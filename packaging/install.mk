# make install      everything, under $(DESTDIR)$(PREFIX)
# make install-lib  all but memfit: needs only a C compiler
# make uninstall    removes what either of them installed
# make dist         $(BUILD)/libmem-VERSION.tar.gz
# Both install goals keep the compiler, flags and options of the last build, unless given anew.

INSTALL ?= install
LDCONFIG ?= ldconfig

PKG_CONFIG_DIR := $(LIBDIR)/pkgconfig
CMAKE_DIR := $(LIBDIR)/cmake/libmem
PRELOAD_DIR := $(LIBDIR)/libmem

# memfit looks in ../lib/libmem from its own folder, and has to be told of any other place.
ifneq ($(abspath $(BINDIR)/../lib),$(abspath $(LIBDIR)))
MEMFIT_LIBDIR := $(PRELOAD_DIR)
$(MEMFIT_OBJECTS): OWN_FLAGS += $(call quoted,-DMEMFIT_LIBDIR="$(MEMFIT_LIBDIR)")
endif

HEADERS := $(wildcard include/*)
LIBRARIES := libmem libmem-malloc
# A sanitizer's own malloc rules out libmem's.
BUILT_LIBRARIES := $(if $(SANITIZE),libmem,$(LIBRARIES))
CMAKE_FILES := libmem-config.cmake libmem-config-version.cmake
LIBRARY_PAGES := $(wildcard man/*.3)
TOOL_PAGES := $(wildcard man/*.1)
FORMAT_PAGES := $(wildcard man/*.5)

# The names in a page's NAME section, each of which opens it.
names_in = $(shell sed -n '/^\.Sh NAME/,/^\.Nd/s/^\.Nm \([^ ]*\).*/\1.3/p' $(1))
links_to = $(filter-out $(notdir $(1)),$(call names_in,$(1)))

staged = $(call quoted,$(DESTDIR)$(1))
staged_in = $(foreach file,$(notdir $(2)),$(call staged,$(1)/$(file)))
# Makes the folder only if it is missing, so that one that exists keeps its mode.
make_folder = umask 022 && mkdir -p $(call staged,$(1))
put = $(if $(3),$(call make_folder,$(2)) && $(INSTALL) -m $(1) $(3) $(call staged,$(2)))

# Outside the loader's usual folders, programs linked through pkg-config remember where to look.
# The flag comes first, since beside another such flag pkgconf would not escape its spaces.
RPATH_FLAG := "-Wl,-rpath,$${libdir}"
RPATH := $(if $(filter /usr/lib% /usr/local/lib /lib%,$(LIBDIR)),,$(RPATH_FLAG))

# pkg-config finds the prefix from its file's own place, so that the installed tree can be moved.
# Not for /usr, whose folders it must know to leave them out, nor for a path with a space, which it
# would escape twice: those move with its --define-prefix.
from_prefix = $(subst @start@,,$(subst @start@$(PREFIX)/,$${prefix}/,@start@$(1)))
PC_LIBDIR = $(call from_prefix,$(LIBDIR))
PC_INCLUDEDIR = $(call from_prefix,$(INCLUDEDIR))
PC_IS_MOVABLE = $(and $(filter $${prefix}/%,$(PC_LIBDIR)),$(filter-out /usr,$(PREFIX)), \
    $(filter 1,$(words $(LIBDIR))))
PC_UP = $(shell echo $(call quoted,$(PC_LIBDIR)) | sed 's|[^/][^/]*|..|g')
PC_PREFIX = $(if $(PC_IS_MOVABLE),$${pcfiledir}/$(PC_UP),$(PREFIX))

POINTER_SIZE = $(shell echo __SIZEOF_POINTER__ | $(CC) $(CPPFLAGS) $(CFLAGS) -E -P -)
FILLED_NAMES := LIBDIR INCLUDEDIR PC_PREFIX PC_LIBDIR PC_INCLUDEDIR VERSION MAJOR_VERSION RPATH \
    POINTER_SIZE

sed_literal = $(subst |,\|,$(subst &,\&,$(subst \,\\,$(1))))
define fill_in
$(call make_folder,$(1))
sed $(foreach name,$(FILLED_NAMES),-e \
    $(call quoted,s|@$(name)@|$(call sed_literal,$($(name)))|g)) \
    packaging/$(2).in >$(call staged,$(1)/$(2))
chmod 644 $(call staged,$(1)/$(2))

endef

define put_library
$(call put,644,$(LIBDIR),$(BUILD)/$(1).a $(BUILD)/$(1).so.$(VERSION))
ln -sf $(1).so.$(VERSION) $(call staged,$(LIBDIR)/$(1).so.$(MAJOR_VERSION))
ln -sf $(1).so.$(MAJOR_VERSION) $(call staged,$(LIBDIR)/$(1).so)
$(call fill_in,$(PKG_CONFIG_DIR),$(1).pc)
endef

define link_page
ln -sf $(notdir $(1)) $(call staged,$(MANDIR)/man3/$(2))

endef

# Only root can refresh the loader's cache, and a staged install must not.
refresh_loader = $(if $(DESTDIR),,[ "$$(id -u)" -ne 0 ] || PATH="$$PATH:/sbin" $(LDCONFIG) || true)

.PHONY: install install-lib uninstall dist

install-lib: lib
	$(call put,644,$(INCLUDEDIR),$(HEADERS))
	$(foreach library,$(BUILT_LIBRARIES),$(call put_library,$(library)))
	$(foreach file,$(CMAKE_FILES),$(call fill_in,$(CMAKE_DIR),$(file)))
	$(call put,644,$(MANDIR)/man3,$(LIBRARY_PAGES))
	$(foreach page,$(LIBRARY_PAGES),$(foreach name,$(call links_to,$(page)), \
	    $(call link_page,$(page),$(name))))
	$(refresh_loader)

install: install-lib $(MEMFIT) $(PRELOAD_LIBRARIES)
	$(call put,755,$(BINDIR),$(MEMFIT))
	$(call put,644,$(PRELOAD_DIR),$(PRELOAD_LIBRARIES))
	$(call put,644,$(MANDIR)/man1,$(TOOL_PAGES))
	$(call put,644,$(MANDIR)/man5,$(FORMAT_PAGES))

uninstall:
	rm -f $(call staged_in,$(INCLUDEDIR),$(HEADERS)) \
	    $(foreach ending,.a .so .so.$(MAJOR_VERSION) .so.$(VERSION), \
	        $(call staged_in,$(LIBDIR),$(LIBRARIES:=$(ending)))) \
	    $(call staged_in,$(PKG_CONFIG_DIR),$(LIBRARIES:=.pc)) \
	    $(call staged_in,$(CMAKE_DIR),$(CMAKE_FILES)) \
	    $(call staged_in,$(BINDIR),$(MEMFIT)) \
	    $(call staged_in,$(PRELOAD_DIR),$(PRELOAD_LIBRARIES)) \
	    $(call staged_in,$(MANDIR)/man1,$(TOOL_PAGES)) \
	    $(call staged_in,$(MANDIR)/man5,$(FORMAT_PAGES)) \
	    $(foreach page,$(LIBRARY_PAGES), \
	        $(call staged_in,$(MANDIR)/man3,$(page) $(call links_to,$(page))))
	rmdir $(call staged,$(CMAKE_DIR)) $(call staged,$(PRELOAD_DIR)) 2>/dev/null || true
	$(refresh_loader)

# In a repository, the files that git tracks; in an unpacked archive, all but what was built.
LIST_SOURCES = $(if $(wildcard .git),git ls-files -z ':!amalgamation', \
    find . \( -path ./build -o -path ./amalgamation -o -samefile $(BUILD) \) -prune \
        -o ! -type d -printf '%P\0')
TARBALL := $(BUILD)/libmem-$(VERSION).tar.gz

# The two files go in amalgamation/, where `make clean` leaves them alone.
dist: $(AMALGAMATION)
	$(LIST_SOURCES) >$(BUILD)/dist-files
	tar -czf $(TARBALL) --owner=0 --group=0 --numeric-owner --mode=u+w,go=rX \
	    --transform 's|^libmem\.[ch]$$|amalgamation/&|;s|^|libmem-$(VERSION)/|S' \
	    --null --files-from $(BUILD)/dist-files -C $(BUILD) $(notdir $(AMALGAMATION))
