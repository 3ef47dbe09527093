# make lint    every linter, on all code, scripts and manual pages
# make format  lays out all code as clang-format wants it

# Folders that hold the project's own files, which leaves out $(BUILD).
SOURCE_FOLDERS := $(wildcard include libmem ports tools demo bench tests docs packaging)
files_named = $(sort $(shell find $(SOURCE_FOLDERS) -type f -name '$(1)'))

UNITS = $(call files_named,*.c) $(call files_named,*.cpp)
CODE = $(UNITS) $(call files_named,*.h) $(call files_named,*.hpp)

.PHONY: format lint lint-format lint-scripts lint-manual lint-tidy tidy-objects
lint: lint-format lint-scripts lint-manual lint-tidy

format:
	clang-format -i $(CODE)

lint-format:
	clang-format --dry-run --Werror $(CODE)

lint-scripts:
	shellcheck --external-sources run .ci/run $(call files_named,*.sh)

# Only a page that is installed can be found, so of the notes on style that one alone is let pass.
lint-manual:
	mandoc -Tlint -Wwarning man/*
	! mandoc -Tlint man/* 2>/dev/null | grep -v 'STYLE: referenced manual not found'

# clang-tidy takes the compiler's place, and so sees each file with the flags it is built with.
lint-tidy:
	$(STEP) -k CC=tests/tidy.sh CXX=tests/tidy.sh WERROR= tidy-objects

ifneq ($(filter tidy-objects,$(MAKECMDGOALS)),)
tidy-objects: $(call objects_of,$(UNITS))
$(call objects_of,$(UNITS)): .clang-tidy
endif
