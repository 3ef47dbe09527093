# make bench-recording  times memfit record --stacks beside heaptrack, RECORDING_ROUNDS times over

RECORDING_ROUNDS ?= 3

$(BENCH_DIR)/recording-threads: $(call objects_of,bench/recording/threads.cpp) | $(BENCH_DIR)
	$(LINK_CXX) $^ -pthread -o $@

.PHONY: bench-recording
# BENCH_ARGS picks among the driver's own benchmarks, so it leaves this one out.
bench: $(if $(BENCH_ARGS),,bench-recording)

# After bench-build, so that no compiler runs beside it under make -j.
bench-recording: $(BUILD)/memfit $(BENCH_DIR)/recording-threads \
    $(if $(filter bench,$(MAKECMDGOALS)),bench-build)
	bench/recording/recording.sh $(BUILD) $(RECORDING_ROUNDS) $(BENCH_DIR)/recording.tsv
