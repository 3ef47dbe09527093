# make test-bare  the library's build without an OS, run on this machine under a mock port

BARE_SUITE := $(BUILD)/tests/bare/port_test

$(BUILD)/obj/tests/bare/port_test.o: OWN_FLAGS += -DMEM_FREESTANDING

$(BUILD)/obj/tests/bare/libmem.o: $(BUILD)/libmem.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(COMPILE_C) -DMEM_FREESTANDING -DMEM_ASSERTIONS -c $< -o $@

$(BARE_SUITE): $(BUILD)/obj/tests/bare/libmem.o $(call objects_of,tests/bare/port_test.c \
    $(addprefix tests/support/,main.c audit.c kinds.c workers.c))
	@mkdir -p $(@D)
	$(LINK_C) $^ $(CHECK_LIBS) -o $@

.PHONY: test-bare
test: test-bare
test-bare: $(BARE_SUITE)
	@$(EMULATOR) $<
