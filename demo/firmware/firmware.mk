# make demo-firmware  builds the logger for a Cortex-M3 and runs it under qemu-system-arm

RUNTIME = -lgcc
BOARD_SOURCES := demo/firmware/board.c demo/firmware/port.c demo/firmware/string.c
BOARD_PARTS := $(call bare_objects_of,$(BOARD_SOURCES)) $(BARE_LIB) demo/firmware/board.ld
LINK_FOR_BOARD = $(BARE_CC) -nostdlib -Wl,--gc-sections -T demo/firmware/board.ld \
    $(filter %.o,$^) $(BARE_LIB) $(RUNTIME) -o $@

# With -icount, time is counted in instructions, so every run is the same.
RUN_ON_BOARD := timeout 120 qemu-system-arm -machine mps2-an385 -icount shift=4 -nodefaults \
    -nic none -display none -semihosting -kernel

# For the linter, which reads these files with the host's compiler.
BOARD_LINT_FLAGS := --target=thumbv7m-none-eabi -ffreestanding -Idemo/firmware
$(BUILD)/obj/demo/firmware/%.o: OWN_FLAGS = $(BOARD_LINT_FLAGS)

$(BARE)/logger.elf: $(call bare_objects_of,demo/firmware/logger.c) $(BOARD_PARTS)
	$(LINK_FOR_BOARD)

.PHONY: demo-firmware
demo-firmware: $(BARE)/logger.elf
	$(RUN_ON_BOARD) $<
