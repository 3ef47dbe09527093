# make test-watch  shows that AddressSanitizer and Valgrind see libmem's blocks

WATCH_TEST := tests/watch/watch_test

$(BUILD)/obj/$(WATCH_TEST).o: OWN_FLAGS += $(if $(VALGRIND),-DMEM_VALGRIND)

.PHONY: test-watch watch-asan watch-valgrind
matrix: test-watch
test-watch: watch-asan watch-valgrind

watch-asan:
	$(STEP) SANITIZE=address CFLAGS='-O1 -g' $(BUILD)/$@/$(WATCH_TEST).run

# Valgrind's reports of the faulty programs are expected, and go to a log.
watch-valgrind:
	$(STEP) SANITIZE= VALGRIND=1 CFLAGS='-O1 -gdwarf-4' $(BUILD)/$@/$(WATCH_TEST).run \
	    EMULATOR='valgrind -q --leak-check=no --log-file=$(BUILD)/$@/valgrind.log'
