# make test-bare  runs the smallest firmware's build on this machine, with whole messages and short

BARE_SUITES := $(addprefix $(BUILD)/tests/bare/,whole short)
BARE_SUITE_FLAGS := -DMEM_FREESTANDING -DMEM_POLICIES=MEM_TLSF -DAMALGAMATION='"$(BUILD)/libmem.c"'

$(BUILD)/tests/bare/short: private MESSAGES := -DMEM_SHORT_MESSAGES

$(BARE_SUITES): tests/bare/direct_test.c tests/support/main.c $(BUILD)/libmem.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(CC) -std=c11 -Os $(WARNINGS) -I$(BUILD) -Itests $(CHECK_CFLAGS) $(BARE_SUITE_FLAGS) \
	    $(MESSAGES) $(filter %.c,$^) $(CHECK_LIBS) -o $@

.PHONY: test-bare
matrix: test-bare

test-bare: $(BARE_SUITES)
	@for suite in $^; do $$suite || exit; done
