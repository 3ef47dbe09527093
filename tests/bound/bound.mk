# make test-costs  counts the steps in each policy's calls, among few blocks and among many
# make test-bound  counts the instructions in TLSF's calls. It needs ptrace, and no sanitizer.

COSTS := $(BUILD)/tests/bound/costs_test
BOUND := $(BUILD)/tests/bound/bound

COUNTED_OBJECTS := $(patsubst %.c,$(BUILD)/obj/counted/%.o,libmem/policy/bump.c \
    $(wildcard $(addprefix libmem/policy/,fit/*.c buddy/*.c fibonacci/*.c)))

$(COUNTED_OBJECTS): OWN_FLAGS = $(LIB_FLAGS) -fsanitize-coverage=trace-pc
$(COUNTED_OBJECTS): $(BUILD)/obj/counted/%.o: %.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(COMPILE_C) -c $< -o $@

$(COSTS): $(COUNTED_OBJECTS) $(LIB_A) \
    $(call objects_of,tests/bound/costs_test.c tests/support/arena.c tests/support/main.c)
	@mkdir -p $(@D)
	$(LINK_C) $(filter %.o,$^) $(LIB_A) $(CHECK_LIBS) -o $@

$(BOUND): $(call objects_of,tests/bound/bound.c tests/bound/steps.c) $(LIB_A)
	@mkdir -p $(@D)
	$(LINK_C) $^ -pthread -o $@

.PHONY: test-costs test-bound
matrix: test-costs test-bound

test-costs: $(COSTS)
	@$(COSTS)

test-bound: $(BOUND)
	@$(BOUND)
