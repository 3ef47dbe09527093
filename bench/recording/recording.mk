# make bench-recording  times memfit record --stacks beside heaptrack, RECORDING_ROUNDS times over
# make bench-long-runs  compares their traces and reports, for runs of LONG_RUNS allocations

RECORDING_ROUNDS ?= 3
LONG_RUNS ?= 5000000 50000000

$(BENCH_DIR)/recording-threads: $(call objects_of,bench/recording/threads.cpp) | $(BENCH_DIR)
	$(LINK_CXX) $^ -pthread -o $@

$(BENCH_DIR)/recording-server: $(call objects_of,bench/recording/server.c) | $(BENCH_DIR)
	$(LINK_C) $^ -o $@

.PHONY: bench-recording bench-long-runs
# BENCH_ARGS picks among the driver's own benchmarks, so it leaves these out.
bench: $(if $(BENCH_ARGS),,bench-recording bench-long-runs)

# After bench-build, so that no compiler runs beside it under make -j.
bench-recording: $(BUILD)/memfit $(BENCH_DIR)/recording-threads \
    $(if $(filter bench,$(MAKECMDGOALS)),bench-build)
	bench/recording/recording.sh $(BUILD) $(RECORDING_ROUNDS) $(BENCH_DIR)/recording.tsv

bench-long-runs: $(BUILD)/memfit $(BENCH_DIR)/recording-server \
    $(if $(filter bench,$(MAKECMDGOALS)),bench-recording)
	bench/recording/long_runs.sh $(BUILD) $(BENCH_DIR)/long-runs.tsv $(LONG_RUNS)
