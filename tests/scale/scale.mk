# make test-scale  the stated costs and limits, with very many heaps, threads and bytes
# It reads the process's footprint and counts instructions, so it takes no sanitizer.

SCALE_HEAPS := 20000

$(BUILD)/obj/tests/scale/handles_test.o: OWN_FLAGS += -DMEM_MAX_HEAPS=$(SCALE_HEAPS)
$(BUILD)/tests/scale/footprint_test: $(call objects_of,tests/scale/process.c)
$(BUILD)/tests/scale/costs_test: $(call objects_of,tests/bound/steps.c)

.PHONY: test-scale scale-many-handles
matrix: test-scale
test-scale: $(BUILD)/tests/scale/footprint_test.run $(BUILD)/tests/scale/costs_test.run \
    scale-many-handles

scale-many-handles:
	$(STEP) MEM_MAX_HEAPS=$(SCALE_HEAPS) CFLAGS=-O1 $(BUILD)/$@/tests/scale/handles_test.run
