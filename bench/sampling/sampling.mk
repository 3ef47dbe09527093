# make bench-sampling  counts the instructions that sampling adds to the real programs

.PHONY: bench-sampling
bench-sampling: $(BUILD)/libmem-malloc.so
	@bench/sampling/cost.sh $(abspath $<)
