# make bench-density  records real programs, and finds each policy's smallest heap for them
# make bench-memfit   times memfit itself on a long trace

.PHONY: bench-density bench-memfit

bench-density: $(BUILD)/memfit | $(BENCH_DIR)
	bench/memfit/density.sh $< $(BENCH_DIR)/density.tsv

bench-memfit: $(BUILD)/memfit | $(BENCH_DIR)
	bench/memfit/cost.sh $< $(BENCH_DIR)/memfit.tsv
