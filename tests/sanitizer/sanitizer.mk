# make test-sanitizer-hooks  shows that AddressSanitizer and Valgrind see libmem's blocks

HOOKS_TEST := tests/sanitizer/sanitizer_test

$(BUILD)/obj/$(HOOKS_TEST).o: OWN_FLAGS += $(if $(VALGRIND),-DMEM_VALGRIND)

.PHONY: test-sanitizer-hooks hooks-asan hooks-valgrind
matrix: test-sanitizer-hooks
test-sanitizer-hooks: hooks-asan hooks-valgrind

hooks-asan:
	$(STEP) SANITIZE=address CFLAGS='-O1 -g' $(BUILD)/$@/$(HOOKS_TEST).run

# Valgrind's reports of the faulty programs are expected, and go to a log.
hooks-valgrind:
	$(STEP) SANITIZE= VALGRIND=1 CFLAGS='-O1 -gdwarf-4' $(BUILD)/$@/$(HOOKS_TEST).run \
	    EMULATOR='valgrind -q --leak-check=no --log-file=$(BUILD)/$@/valgrind.log'
	@grep -A12 "free'd" $(BUILD)/$@/valgrind.log | grep -q drop_the_block
	@grep -A12 "alloc'd" $(BUILD)/$@/valgrind.log | grep -q make_the_block
