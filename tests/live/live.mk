# make test-live  memfit reads running processes, and finds a planted slow leak by file and line

LIVE_TESTS := $(BUILD)/tests/live
LIVE_PROGRAMS := $(addprefix $(LIVE_TESTS)/,plain archive shared static stripped other_version)

$(LIVE_PROGRAMS): $(BUILD)/settings | $(LIVE_TESTS)
$(LIVE_TESTS):
	mkdir -p $@

$(LIVE_TESTS)/plain: tests/live/subject.c
	$(BUILD_PLANTED) -DPLAIN -pthread
$(LIVE_TESTS)/archive: tests/live/subject.c $(LIB_A)
	$(BUILD_PLANTED) $(LIB_A) -pthread -Wl,--gc-sections
$(LIVE_TESTS)/shared: tests/live/subject.c $(BUILD)/libmem-malloc.so
	$(BUILD_PLANTED) $(BUILD)/libmem-malloc.so -pthread -Wl,-rpath,'$$ORIGIN/../..'
$(LIVE_TESTS)/static: tests/live/subject.c $(BUILD)/libmem-malloc.a
	$(BUILD_PLANTED) $(BUILD)/libmem-malloc.a -pthread -static
$(LIVE_TESTS)/stripped: $(LIVE_TESTS)/static
	strip -o $@ $<
$(LIVE_TESTS)/other_version: tests/live/other_version.c
	$(BUILD_PLANTED)

$(call objects_of,tests/live/malloc_test.c): OWN_FLAGS += -fno-builtin
$(LIVE_TESTS)/malloc_test: $(call objects_of,tests/live/malloc_test.c tests/support/main.c \
    tests/support/profile.c) $(BUILD)/libmem-malloc.a | $(LIVE_TESTS)
	$(LINK_C) $^ $(CHECK_LIBS) -o $@

.PHONY: test-live
# Under a sanitizer malloc is not ours to replace, and under an emulator the process is not ours.
ifeq ($(SANITIZE)$(EMULATOR),)
test: test-live
endif

test-live: $(BUILD)/memfit $(LIVE_PROGRAMS) $(LIVE_TESTS)/malloc_test
	@$(LIVE_TESTS)/malloc_test
	@tests/live/live_test.sh $(BUILD)
