# The freestanding library: the smallest build on a Cortex-M3, and the whole of it on other targets.
# A Cortex-M0 has no atomic instructions, no division and no unaligned access, and on 64-bit Windows
# a long is shorter than a pointer. That one is only built.

FIRMWARE_STEPS := $(addprefix matrix-,cortex-m3 cortex-m0 cortex-m0-clang rv32 wasm32 win64 left-out)

.PHONY: $(FIRMWARE_STEPS) firmware-needs firmware-ram firmware-policies firmware-emulated
matrix: $(FIRMWARE_STEPS)

matrix-cortex-m3:
	$(STEP) MEM_POLICIES=MEM_TLSF firmware-needs demo-firmware firmware-ports

matrix-cortex-m0:
	$(STEP) TARGET_FLAGS='-mcpu=cortex-m0 -mthumb -Os' firmware-needs firmware-ram firmware-policies \
	    firmware-port-options

# clang calls memcpy and its kin by the ARM ABI's names, which newlib has.
M0_LIBRARIES = $(foreach name,libc.a libgcc.a, \
    $(shell arm-none-eabi-gcc -mcpu=cortex-m0 -mthumb -print-file-name=$(name)))

matrix-cortex-m0-clang:
	$(STEP) TARGET_FLAGS='--target=thumbv6m-none-eabi -Os' firmware-needs firmware-policies \
	    RUNTIME='$(M0_LIBRARIES)'

matrix-rv32:
	$(STEP) TARGET_FLAGS='--target=riscv32 -march=rv32imc -mno-relax -O0' firmware-needs \
	    firmware-emulated EMULATOR=qemu-riscv32

matrix-wasm32:
	$(STEP) TARGET_FLAGS='--target=wasm32 -O0' firmware-needs firmware-emulated \
	    EMULATOR='node tests/firmware/wasm.js'

matrix-win64:
	$(STEP) TARGET_FLAGS='--target=x86_64-w64-windows-gnu -O0' firmware-needs

matrix-left-out: $(BUILD)/libmem.c
	@tests/matrix/step.sh $@ tests/firmware/left_out.sh $< arm-none-eabi-gcc

firmware-needs: $(BARE_LIB)
	tests/firmware/needs.sh $(CROSS) $<

firmware-ram: $(BARE_LIB)
	tests/firmware/static_ram.sh $(CROSS) $<

$(BUILD)/obj/freestanding/tests/firmware/%.o: OWN_FLAGS = -Idemo/firmware
$(call objects_of,tests/firmware/policies.c): OWN_FLAGS = $(BOARD_LINT_FLAGS)
$(call objects_of,tests/firmware/emulated.c): OWN_FLAGS = $(BOARD_LINT_FLAGS) --target=riscv32

$(BARE)/policies.elf: $(call bare_objects_of,tests/firmware/policies.c) $(BOARD_PARTS)
	$(LINK_FOR_BOARD)

firmware-policies: $(BARE)/policies.elf
	$(RUN_ON_BOARD) $<

$(BARE)/policies: $(call bare_objects_of,tests/firmware/policies.c tests/firmware/emulated.c \
    demo/firmware/string.c) $(BARE_LIB)
	$(BARE_CC) -nostdlib $^ -o $@

firmware-emulated: $(BARE)/policies
	timeout 120 $(EMULATOR) $<
