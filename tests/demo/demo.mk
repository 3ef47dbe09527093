# The examples and memtest, run as programs.

DEMO_SUITE := $(BUILD)/tests/demo/demo_test

$(BUILD)/obj/tests/demo/%.o: OWN_FLAGS = -Itests -Itools $(CHECK_CFLAGS)

$(DEMO_SUITE): $(call objects_of,tests/demo/demo_test.c tests/support/main.c) $(POLICY_NAMES)
	@mkdir -p $(@D)
	$(LINK_C) $^ $(CHECK_LIBS) -o $@

.PHONY: test-demo
test: test-demo
test-demo: $(DEMO_SUITE) $(DEMOS) $(HOSTS) $(MEMTEST)
	@RUN='$(EMULATOR) $(BUILD)' $(EMULATOR) $<
