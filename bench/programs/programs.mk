# make bench-programs  times sqlite3, perl and cmake on each allocator, PROGRAM_ROUNDS times over

PROGRAM_ROUNDS ?= 7

$(BUILD)/obj/bench/programs/programs.o: OWN_FLAGS = -Ibench

$(BENCH_DIR)/programs: $(call objects_of,bench/programs/programs.c bench/driver/report.c) \
    | $(BENCH_DIR)
	$(LINK_C) $^ -lm -o $@

.PHONY: bench-programs
bench: bench-programs

# After bench-build, so that no compiler runs beside it under make -j.
bench-programs: $(BENCH_DIR)/programs $(BUILD)/libmem-preload.so \
    $(if $(filter bench,$(MAKECMDGOALS)),bench-build)
	env -u MEMFIT_POLICY -u MEMFIT_SIZE -u MEMFIT_STATS $< $(BENCH_DIR) $(PROGRAM_ROUNDS) \
	    libmem=$(BUILD)/libmem-preload.so glibc= \
	    $(foreach peer,mimalloc jemalloc tcmalloc,$(peer)=$(call peer_library,$(peer)))
