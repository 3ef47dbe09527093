# make          the libraries, tools and demos, in $(BUILD)
# make lib      the libraries alone: needs only a C compiler
# make test     the quick tests
# make demo     the demos
# make bench    the benchmarks
# make install  see packaging/install.mk
# Each folder's rules are in the .mk file inside it.

BUILD ?= build

SETTING_NAMES := CC CXX CPPFLAGS CFLAGS CXXFLAGS LDFLAGS WERROR SANITIZE \
    MEM_MAX_HEAPS MEM_POLICIES VALGRIND ASSERTIONS CROSS TARGET_FLAGS

# What is installed must be what was built, so a setting that is not given anew stays as it was.
ifneq ($(filter install install-lib,$(MAKECMDGOALS)),)
RECORDED_NAMES := $(filter $(SETTING_NAMES),$(shell cut -d' ' -f1 $(BUILD)/settings 2>/dev/null))
recorded = $(shell sed -n 's/^$(1) = *//p' $(BUILD)/settings)
$(foreach name,$(RECORDED_NAMES),$(if $(filter undefined default,$(origin $(name))), \
    $(eval $(name) := $$(call recorded,$(name)))))
endif

CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
MANDIR ?= $(PREFIX)/share/man

VERSION := $(shell sed -n 's/^.define LIBMEM_VERSION "\(.*\)"/\1/p' include/libmem.h)
MAJOR_VERSION := $(firstword $(subst ., ,$(VERSION)))
WARNINGS := -Wall -Wextra -Wconversion $(if $(WERROR),-Werror)
SANITIZER := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all)

# A rule adds its own flags through OWN_FLAGS, so that the user's CFLAGS replace none of them.
COMMON_FLAGS = -D_GNU_SOURCE -Iinclude -MMD -MP $(WARNINGS) $(SANITIZER) $(OWN_FLAGS) $(CPPFLAGS)
COMPILE_C = $(CC) -std=c11 $(COMMON_FLAGS) $(CFLAGS)
COMPILE_CXX = $(CXX) -std=c++17 $(COMMON_FLAGS) $(CXXFLAGS)
LINK_C = $(CC) $(SANITIZER) $(CFLAGS) $(LDFLAGS)
LINK_CXX = $(CXX) $(SANITIZER) $(CXXFLAGS) $(LDFLAGS)

objects_of = $(patsubst %,$(BUILD)/obj/%.o,$(basename $(1)))
quoted = '$(subst ','\'',$(1))'

.PHONY: all test demo bench clean
.SECONDARY:
.DELETE_ON_ERROR:
all:

# Every folder builds on the library, and installing needs the names of all that is built.
FIRST_RULES := libmem/libmem.mk libmem/freestanding.mk
LAST_RULES := packaging/install.mk
OTHER_RULES := $(filter-out $(FIRST_RULES) $(LAST_RULES) $(BUILD)/%,$(wildcard */*.mk */*/*.mk))
include $(FIRST_RULES) $(sort $(OTHER_RULES)) $(LAST_RULES)

# Objects depend on a record of the settings, which is rewritten whenever one of them changes.
setting_line = $(1) = $(strip $($(1)))
SETTINGS := $(strip $(foreach name,$(SETTING_NAMES) MEMFIT_LIBDIR,$(call setting_line,$(name))))
SETTING_LINES := $(foreach name,$(SETTING_NAMES) MEMFIT_LIBDIR, \
    $(call quoted,$(call setting_line,$(name))))
ifneq ($(SETTINGS),$(strip $(shell cat $(BUILD)/settings 2>/dev/null)))
.PHONY: $(BUILD)/settings
endif

$(BUILD)/settings:
	@mkdir -p $(@D)
	@printf '%s\n' $(SETTING_LINES) >$@

$(BUILD)/obj/%.o: %.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(COMPILE_C) -c $< -o $@

$(BUILD)/obj/%.o: %.cpp $(BUILD)/settings
	@mkdir -p $(@D)
	$(COMPILE_CXX) -c $< -o $@

clean:
	rm -rf $(BUILD)

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
