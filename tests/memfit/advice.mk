# make test-advice  follows the advice of memfit compare and map for programs written for the purpose

PLANTED := $(BUILD)/tests/memfit/planted

$(PLANTED): tests/memfit/planted.c $(LIB_A)
	@mkdir -p $(@D)
	$(COMPILE_C) -g -fno-builtin $(LDFLAGS) $< $(LIB_A) -pthread -o $@

.PHONY: test-advice
# Under a sanitizer malloc is not ours to replace, and under an emulator exec is not.
ifeq ($(SANITIZE)$(EMULATOR),)
test: test-advice
endif

test-advice: $(BUILD)/memfit $(PLANTED)
	@tests/memfit/advice_test.sh $(BUILD)/memfit $(PLANTED)
