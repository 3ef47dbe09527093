# Each tests/*/*_test.c is one Check program. Other folders hang their checks on `test` too.

CHECK_CFLAGS ?= $(shell pkg-config --cflags check)
CHECK_LIBS ?= $(shell pkg-config --libs check)

SUITE_SOURCES := $(wildcard tests/api/*_test.c tests/policy/*_test.c)
SUITES := $(SUITE_SOURCES:%.c=$(BUILD)/%)
TEST_SUPPORT := $(call objects_of,$(wildcard tests/support/*.c))

$(BUILD)/obj/tests/%.o: OWN_FLAGS = -Ilibmem -Itests $(CHECK_CFLAGS) -Wno-conversion

$(SUITES): $(BUILD)/%: $(BUILD)/obj/%.o $(TEST_SUPPORT) $(LIB_A)
	@mkdir -p $(@D)
	$(LINK_C) $(filter %.o,$^) $(LIB_A) $(CHECK_LIBS) -o $@

.PHONY: test-library $(SUITES:=.run)
test: test-library
test-library: $(SUITES:=.run)

# EMULATOR runs programs built for another machine.
$(SUITES:=.run): %.run: %
	@$(EMULATOR) $<
