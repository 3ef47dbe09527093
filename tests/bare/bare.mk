# make test-bare  runs builds without an OS on this machine: the smallest, with whole messages and
#                 short, and the whole library with threads as its tasks

BARE_SUITES := $(addprefix $(BUILD)/tests/bare/,whole short)
BARE_SUITE_FLAGS := -DMEM_FREESTANDING -DMEM_POLICIES=MEM_TLSF -DAMALGAMATION='"$(BUILD)/libmem.c"'

$(BUILD)/tests/bare/short: private MESSAGES := -DMEM_SHORT_MESSAGES

$(BARE_SUITES): tests/bare/direct_test.c tests/support/main.c $(BUILD)/libmem.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(CC) -std=c11 -Os $(WARNINGS) -I$(BUILD) -Itests $(CHECK_CFLAGS) $(BARE_SUITE_FLAGS) \
	    $(MESSAGES) $(filter %.c,$^) $(CHECK_LIBS) -o $@

BARE_PORT_SUITE := $(BUILD)/tests/bare/port_test

$(BUILD)/obj/tests/bare/port_test.o: OWN_FLAGS += -DMEM_FREESTANDING

$(BUILD)/obj/tests/bare/libmem.o: $(BUILD)/libmem.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(COMPILE_C) -DMEM_FREESTANDING -DMEM_ASSERTIONS -O1 -c $< -o $@

$(BARE_PORT_SUITE): $(BUILD)/obj/tests/bare/libmem.o $(call objects_of,tests/bare/port_test.c \
    $(addprefix tests/support/,main.c audit.c kinds.c workers.c))
	@mkdir -p $(@D)
	$(LINK_C) $^ $(CHECK_LIBS) -o $@

.PHONY: test-bare
matrix: test-bare

test-bare: $(BARE_SUITES) $(BARE_PORT_SUITE)
	@for suite in $^; do $$suite || exit; done
