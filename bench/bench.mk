# make bench          runs the benchmarks; BENCH_ARGS goes to the driver, $(BUILD)/bench/bench
# make bench-build    only builds them
# make bench-publish  measures everything anew into bench/results; redraws the charts and design.pdf
# make bench-charts   only draws the charts in docs/img, with gnuplot

BENCH_DIR := $(BUILD)/bench
BENCH_PEERS := $(addprefix $(BENCH_DIR)/on-,mimalloc jemalloc tcmalloc)

# The workloads are compiled twice: for libmem, and for whichever malloc is linked.
WORKLOAD_SOURCES := $(wildcard bench/workload/*.c)
WORKLOADS_ON_LIBMEM := $(call objects_of,$(WORKLOAD_SOURCES))
WORKLOADS_ON_MALLOC := $(patsubst bench/workload/%.c,$(BUILD)/obj/bench/on-malloc/%.o,\
    $(filter-out %/heaps.c,$(WORKLOAD_SOURCES)))
BENCH_DRIVER_OBJECTS := $(call objects_of,$(wildcard bench/driver/*.c))
WORKLOAD_LIBS := -pthread -lm -ldl

$(BENCH_DRIVER_OBJECTS): OWN_FLAGS = -Ibench
$(WORKLOADS_ON_LIBMEM): OWN_FLAGS = -Ibench -DBENCH_LIBMEM
# The compiler would otherwise drop calls, and the writes before a free.
$(WORKLOADS_ON_MALLOC): OWN_FLAGS = -Ibench -fno-builtin-malloc -fno-builtin-free

$(WORKLOADS_ON_MALLOC): $(BUILD)/obj/bench/on-malloc/%.o: bench/workload/%.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(COMPILE_C) -c $< -o $@

$(BENCH_DIR):
	mkdir -p $@

$(BENCH_DIR)/bench: $(BENCH_DRIVER_OBJECTS) | $(BENCH_DIR)
	$(LINK_C) $^ -lm -o $@

$(BENCH_DIR)/on-libmem-a: $(WORKLOADS_ON_LIBMEM) $(LIB_A) | $(BENCH_DIR)
	$(LINK_C) $^ $(WORKLOAD_LIBS) -o $@

$(BENCH_DIR)/on-libmem-so: $(WORKLOADS_ON_LIBMEM) $(LIB_SO) | $(BENCH_DIR)
	$(LINK_C) $^ -Wl,-rpath,'$$ORIGIN/..' $(WORKLOAD_LIBS) -o $@

$(BENCH_DIR)/on-glibc: $(WORKLOADS_ON_MALLOC) | $(BENCH_DIR)
	$(LINK_C) $^ $(WORKLOAD_LIBS) -o $@

# A peer that is not installed gets no program, and the driver says so.
peer_library = $(filter /%,$(shell $(CC) -print-file-name=lib$(1:tcmalloc=tcmalloc_minimal).so))
$(BENCH_PEERS): $(BENCH_DIR)/on-%: $(WORKLOADS_ON_MALLOC) | $(BENCH_DIR)
	$(if $(call peer_library,$*),$(LINK_C) $^ $(call peer_library,$*) $(WORKLOAD_LIBS) -o $@)

.PHONY: bench-build
bench-build: $(addprefix $(BENCH_DIR)/,bench on-libmem-a on-libmem-so on-glibc) $(BENCH_PEERS)

# A recipe of `bench` itself, so that no other benchmark runs beside it under make -j.
bench: bench-build
	$(BENCH_DIR)/bench $(BENCH_ARGS)

BENCH_RESULTS ?= bench/results
BENCH_CHARTS ?= docs/img

# More rounds than `make bench` takes, for steadier medians.
SPEED_ROUNDS ?= 21
SCALING_ROUNDS ?= 5
OTHER_ROUNDS ?= 9

.PHONY: bench-publish bench-charts

# One step after another, so that nothing runs beside a measurement under make -j.
bench-publish: bench-build
	rm -f $(BENCH_DIR)/*.tsv
	$(BENCH_DIR)/bench -r $(SPEED_ROUNDS) speed
	$(BENCH_DIR)/bench -r $(SCALING_ROUNDS) scaling
	$(BENCH_DIR)/bench -r $(OTHER_ROUNDS) policies heaps memory
	$(MAKE) --no-print-directory bench-programs PROGRAM_ROUNDS=$(OTHER_ROUNDS)
	$(MAKE) --no-print-directory bench-memtest
	bench/publish.sh $(BENCH_DIR) $(BENCH_RESULTS) "$$($(CC) --version | head -n 1), $(CFLAGS)"
	$(MAKE) --no-print-directory bench-charts design.pdf

bench-charts:
	@mkdir -p $(BENCH_CHARTS)
	for chart in speed scaling; do \
	    gnuplot -c bench/charts/$$chart.gp $(BENCH_RESULTS) $(BENCH_CHARTS)/$$chart.svg || exit; \
	done
