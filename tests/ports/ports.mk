# The files in ports/, each in two builds, on the emulated board.

PORT_TESTS := $(addprefix $(BARE)/,heap_4.elf heap_5.elf newlib.elf newlib-nano.elf)

$(BARE)/heap_4.elf $(BARE)/heap_5.elf: ports/freertos.c tests/ports/freertos.c \
    $(wildcard tests/ports/kernel/*.h)
$(BARE)/newlib.elf $(BARE)/newlib-nano.elf: ports/newlib.c tests/ports/newlib.c

$(BARE)/heap_5.elf: private PORT_FLAGS = -DAS_HEAP_5
$(BARE)/newlib.elf: private PORT_FLAGS = -DMEM_NEWLIB_HEAP_SIZE=16384
$(BARE)/newlib-nano.elf: private PORT_FLAGS = --specs=nano.specs \
    -Wl,--defsym=__heap_start=bss_end,--defsym=__heap_end=bss_end+16384

$(PORT_TESTS): $(call bare_objects_of,demo/firmware/board.c) $(BARE_LIB)
	$(BARE_CC) -std=gnu11 -Iinclude -Idemo/firmware -Itests/ports/kernel $(WARNINGS) \
	    -nostartfiles -Wl,--gc-sections -T demo/firmware/board.ld $(PORT_FLAGS) \
	    $(filter %.c %.o,$^) $(BARE_LIB) -o $@

.PHONY: firmware-ports
firmware-ports: $(PORT_TESTS)
	set -e; for test in $^; do $(RUN_ON_BOARD) $$test; done

# For the linter, which reads these files with the host's compiler.
$(BUILD)/obj/ports/%.o $(BUILD)/obj/tests/ports/%.o: OWN_FLAGS = $(BOARD_LINT_FLAGS) \
    -Itests/ports/kernel -isystem /usr/include/newlib
