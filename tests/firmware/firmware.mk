# The freestanding library: the smallest build on a Cortex-M3, and the whole of it on a Cortex-M0,
# which has no atomic instructions, no division and no unaligned access.

.PHONY: matrix-cortex-m3 matrix-cortex-m0 firmware-needs firmware-size firmware-policies
matrix: matrix-cortex-m3 matrix-cortex-m0

matrix-cortex-m3:
	$(STEP) MEM_POLICIES=MEM_TLSF MEM_MAX_HEAPS=4 firmware-needs demo-firmware firmware-size

matrix-cortex-m0:
	$(STEP) TARGET_FLAGS='-mcpu=cortex-m0 -mthumb -Os' firmware-needs firmware-policies

firmware-needs: $(BARE_LIB)
	tests/firmware/needs.sh $(CROSS) $< "$$($(BARE_CC) -print-libgcc-file-name)"

firmware-size: $(BARE_LIB)
	tests/firmware/size.sh $(CROSS) $<

$(call objects_of,tests/firmware/policies.c): OWN_FLAGS = $(BOARD_LINT_FLAGS)
$(call bare_objects_of,tests/firmware/policies.c): OWN_FLAGS = -Idemo/firmware

$(BARE)/policies.elf: $(call bare_objects_of,tests/firmware/policies.c) $(BOARD_PARTS)
	$(LINK_FOR_BOARD)

firmware-policies: $(BARE)/policies.elf
	$(RUN_ON_BOARD) $<
