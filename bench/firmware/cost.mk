# make bench-firmware  flash, RAM, stack and instructions of a TLSF heap on a Cortex-M3, under qemu

# For the linter, which reads these files with the host's compiler.
$(call objects_of,$(wildcard bench/firmware/*.c)): OWN_FLAGS = $(BOARD_LINT_FLAGS)

.PHONY: bench-firmware
bench-firmware: $(BUILD)/libmem.c
	@bench/firmware/cost.sh $(BUILD)
