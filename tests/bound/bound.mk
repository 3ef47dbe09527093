# make test-bound  counts the instructions in TLSF's calls. It needs ptrace, and no sanitizer.

BOUND := $(BUILD)/tests/bound/bound

$(BOUND): $(call objects_of,$(wildcard tests/bound/*.c)) $(LIB_A)
	@mkdir -p $(@D)
	$(LINK_C) $^ -o $@

.PHONY: test-bound
matrix: test-bound

test-bound: $(BOUND)
	@$(BOUND)
