# libmem.hpp, memtest's allocator, and both headers under each language standard.

CPP_SUITES := $(patsubst %.cpp,$(BUILD)/%,$(wildcard tests/cpp/*_test.cpp))
MALLOC_SUITE := $(BUILD)/tests/cpp/scoped_use_test
CPP_SUITES := $(filter-out $(MALLOC_SUITE),$(CPP_SUITES))
STRICT := -fsyntax-only -pedantic-errors -Wall -Wextra -Wconversion -Wshadow -Wundef -Werror

$(BUILD)/obj/tests/cpp/%.o: OWN_FLAGS = -Itests -Itools -Idemo $(CHECK_CFLAGS) -Wno-conversion
$(BUILD)/obj/tests/cpp/no_exceptions_test.o: OWN_FLAGS += -fno-exceptions -fno-rtti
$(BUILD)/tests/cpp/header_test: $(POLICY_NAMES)
$(BUILD)/tests/cpp/my_allocator_test: $(filter %/my_allocator.o %/global_new.o,$(MEMTEST_OBJECTS))

$(CPP_SUITES): $(BUILD)/%: $(BUILD)/obj/%.o $(call objects_of,tests/support/main.c) $(LIB_A)
	@mkdir -p $(@D)
	$(LINK_CXX) $(filter %.o,$^) $(LIB_A) $(CHECK_LIBS) -o $@

$(MALLOC_SUITE): $(call objects_of,tests/cpp/scoped_use_test.cpp tests/support/main.c) \
    $(BUILD)/libmem-malloc.a
	@mkdir -p $(@D)
	$(LINK_CXX) $^ $(CHECK_LIBS) -o $@

.PHONY: test-cpp test-standards
test: test-cpp test-standards

# A sanitizer brings a malloc of its own.
test-cpp: $(CPP_SUITES) $(if $(SANITIZE),,$(MALLOC_SUITE))
	@set -e; for suite in $^; do $(EMULATOR) $$suite; done

# $(call compiles,COMPILER AND FLAGS,HEADER)
compiles = printf '\#include <%s>\n' $(2) $(2) | $(1) $(STRICT) -Iinclude -

test-standards:
	@$(call compiles,$(CC) -x c -std=c99 -Wstrict-prototypes,libmem.h)
	@$(call compiles,$(CC) -x c -std=c11 -Wstrict-prototypes,libmem.h)
	@$(call compiles,$(CXX) -x c++ -std=c++11,libmem.h)
	@$(call compiles,$(CXX) -x c++ -std=c++17 -Wold-style-cast,libmem.hpp)
	@$(call compiles,$(CXX) -x c++ -std=c++20 -fno-rtti -fno-exceptions,libmem.hpp)
	@echo "libmem.h compiles as C99, C11 and C++11; libmem.hpp as C++17 and C++20"
