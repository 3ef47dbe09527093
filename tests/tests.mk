# Each *_test.c in these folders is one Check program. Other folders hang their checks on `test` too.
#   api/      the public interface, as a program sees it
#   policy/   each policy alone, against a model
#   sanitizer/  what a memory checker sees; run by sanitizer.mk
#   scale/    stated costs and limits at large sizes; run by scale.mk

CHECK_CFLAGS ?= $(shell pkg-config --cflags check)
CHECK_LIBS ?= $(shell pkg-config --libs check)

suites_in = $(patsubst %.c,$(BUILD)/%,$(wildcard $(1)/*_test.c))
API_SUITES := $(call suites_in,tests/api)
SUITES := $(API_SUITES) $(call suites_in,tests/policy)
ALL_SUITES := $(SUITES) $(call suites_in,tests/sanitizer) $(call suites_in,tests/scale)
TEST_SUPPORT := $(call objects_of,$(wildcard tests/support/*.c))

$(BUILD)/obj/tests/%.o: OWN_FLAGS = -Ilibmem -Itests $(CHECK_CFLAGS) -Wno-conversion

# These look inside the library, and the suites see each lock that it takes.
WATCHING_LOCKS := tests/api/depots_test tests/api/ownership_test tests/api/requests_test \
                  tests/api/reuse_test
$(call objects_of,tests/support/caches.c tests/api/detours_test.c $(WATCHING_LOCKS:=.c)): OWN_FLAGS += $(LIB_FLAGS)

$(ALL_SUITES): $(BUILD)/%: $(BUILD)/obj/%.o $(TEST_SUPPORT) $(LIB_A)
	@mkdir -p $(@D)
	$(LINK_C) $(filter %.o,$^) $(LIB_A) $(CHECK_LIBS) $(SUITE_FLAGS) -o $@

FAKED_CALLS := mmap munmap mremap madvise sysconf syscall clock_gettime
$(API_SUITES): $(call objects_of,tests/api/fake_os.c)
$(API_SUITES): private SUITE_FLAGS = $(FAKED_CALLS:%=-Wl,--wrap=%)
$(WATCHING_LOCKS:%=$(BUILD)/%): private SUITE_FLAGS += -Wl,--wrap=mem_lock

$(BUILD)/tests/api/loading_test: | $(LIB_SO) $(BUILD)/tests/api/plugin.so

# Any shared object that links libmem.a and so, unlike libmem.so, can be unloaded.
$(BUILD)/tests/api/plugin.so: $(LIB_A)
	@mkdir -p $(@D)
	$(LINK_C) -shared -Wl,--whole-archive $< -Wl,--no-whole-archive -o $@

$(BUILD)/tests/api/unloading_test: | $(BUILD)/tests/api/plugin_with_data.so
$(BUILD)/obj/tests/api/plugin_data.o: OWN_FLAGS += -fPIC

$(BUILD)/tests/api/plugin_with_data.so: $(BUILD)/obj/tests/api/plugin_data.o $(LIB_A)
	@mkdir -p $(@D)
	$(LINK_C) -shared $< -Wl,--whole-archive $(LIB_A) -Wl,--no-whole-archive \
	    -Wl,--wrap=mmap,--wrap=munmap -o $@

.PHONY: test-library $(ALL_SUITES:=.run)
test: test-library
test-library: $(SUITES:=.run)

# EMULATOR runs programs built for another machine.
$(ALL_SUITES:=.run): %.run: %
	@$(EMULATOR) $<
