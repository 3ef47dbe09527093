# make bench          runs the benchmarks
#     PEERS='NAME[@VERSION]=LIBRARY ...'  further mallocs, or others in place of Debian's
#     SUITE=FILE                          a list of outside programs to time
#     BENCH_ARGS='...'                    goes to the driver; see $(BUILD)/bench/bench -h
# make bench-build    only builds them

BENCH_DIR := $(BUILD)/bench
BENCH = $(BENCH_DIR)/bench $(addprefix -P ,$(PEERS)) $(if $(SUITE),-s $(call quoted,$(SUITE)))

# The workloads are compiled twice: for libmem's own calls, and for malloc.
WORKLOAD_SOURCES := $(wildcard bench/workload/*.c)
WORKLOADS_ON_LIBMEM := $(call objects_of,$(WORKLOAD_SOURCES))
WORKLOADS_ON_MALLOC := $(patsubst bench/workload/%.c,$(BUILD)/obj/bench/on-malloc/%.o,\
    $(filter-out %/heaps.c,$(WORKLOAD_SOURCES)))
WORKLOADS_OF_MALLOC := $(call objects_of,$(wildcard $(addprefix bench/workload/malloc/*.,c cpp)))
BENCH_DRIVER_OBJECTS := $(call objects_of,$(wildcard bench/driver/*.c))
WORKLOAD_LIBS := -pthread -lm -ldl

# The compiler would otherwise drop calls, and the writes before a free.
KEEP_MALLOC_CALLS := $(addprefix -fno-builtin-,malloc calloc realloc aligned_alloc free)

$(BENCH_DRIVER_OBJECTS): OWN_FLAGS = -Ibench
$(WORKLOADS_ON_LIBMEM): OWN_FLAGS = -Ibench -DBENCH_LIBMEM
$(WORKLOADS_ON_MALLOC) $(WORKLOADS_OF_MALLOC): OWN_FLAGS = -Ibench $(KEEP_MALLOC_CALLS)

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

$(BENCH_DIR)/on-malloc: $(WORKLOADS_ON_MALLOC) $(WORKLOADS_OF_MALLOC) | $(BENCH_DIR)
	$(LINK_CXX) $^ $(WORKLOAD_LIBS) -o $@

# One program for each library that can give a tenant its memory, if that library is installed.
package_of_talloc := talloc
package_of_apr := apr-1
package_flags = $(if $(package_of_$(1)),$(shell pkg-config --silence-errors $(2) $(package_of_$(1))))
TENANT_LIBRARIES := libmem malloc \
    $(foreach library,talloc apr,$(if $(call package_flags,$(library),--libs),$(library)))
TENANT_PROGRAMS := $(addprefix $(BENCH_DIR)/tenants-,$(TENANT_LIBRARIES))

$(BUILD)/obj/bench/tenants/%.o: OWN_FLAGS = -Ibench $(KEEP_MALLOC_CALLS) \
    $(patsubst -I%,-isystem %,$(call package_flags,$(basename $(@F)),--cflags-only-I))

$(BENCH_DIR)/tenants-libmem: $(LIB_A)
$(TENANT_PROGRAMS): $(BENCH_DIR)/tenants-%: $(BUILD)/obj/bench/tenants/%.o \
    $(call objects_of,bench/tenants/main.c bench/workload/job.c) | $(BENCH_DIR)
	$(LINK_C) $(filter %.o,$^) $(filter %.a,$^) $(call package_flags,$*,--libs) $(WORKLOAD_LIBS) -o $@

.PHONY: bench-build
bench-build: $(addprefix $(BENCH_DIR)/,bench on-libmem-a on-libmem-so on-malloc) \
    $(BUILD)/libmem-preload.so

# A recipe of `bench` itself, so that no other benchmark runs beside it under make -j.
bench: bench-build
	$(BENCH) $(BENCH_ARGS)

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
