# make bench-firmware      flash, RAM, stack and instructions on a Cortex-M3, under qemu
# make test-firmware-cost  the same, held to budgets.tsv and freertos.tsv

# For the linter, which reads these files with the host's compiler.
$(call objects_of,$(wildcard bench/firmware/*.c)): OWN_FLAGS = $(BOARD_LINT_FLAGS)

.PHONY: bench-firmware test-firmware-cost
matrix: test-firmware-cost

bench-firmware: $(BUILD)/libmem.c
	@bench/firmware/cost.sh $(BUILD)

test-firmware-cost: $(BUILD)/libmem.c
	@bench/firmware/cost.sh $(BUILD) | awk -F '\t' -f bench/firmware/budgets.awk \
	    bench/firmware/budgets.tsv bench/firmware/freertos.tsv -
