# memfit's readers and search are tested in process, and its command line from outside.

MEMFIT_SUITES := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/memfit/*_test.c))
MEMFIT_PARTS := $(BUILD)/memfit-parts.a

$(BUILD)/obj/tests/memfit/%.o: OWN_FLAGS = -Itests -Itools/memfit -Itools/common $(CHECK_CFLAGS) -Wno-conversion

# To see that the verifier notices a faulty allocator, its test stands in front of these calls.
$(BUILD)/tests/memfit/verify_test: WRAPPED = -Wl,--wrap=memalloc,--wrap=memrealloc

$(MEMFIT_SUITES): $(BUILD)/%: $(BUILD)/obj/%.o $(MEMFIT_PARTS) $(LIB_A) \
    $(call objects_of,tests/memfit/sample.c tests/support/main.c)
	@mkdir -p $(@D)
	$(LINK_C) $(WRAPPED) $(filter %.o,$^) $(MEMFIT_PARTS) $(LIB_A) $(MEMFIT_LIBS) $(CHECK_LIBS) -o $@

.PHONY: test-memfit $(MEMFIT_SUITES:=.run)
test: test-memfit
test-memfit: $(MEMFIT_SUITES:=.run)

$(MEMFIT_SUITES:=.run): %.run: % $(BUILD)/memfit
	@MEMFIT=$(call quoted,$(abspath $(BUILD)/memfit)) LIBMEM=$(call quoted,$(abspath $(LIB_A))) \
	    LINK=$(call quoted,$(LINK_C)) $<
