# make bench          runs the benchmarks
#     PEERS='NAME[@VERSION]=LIBRARY ...'  further mallocs, or others in place of Debian's
#     SUITE=FILE                          a list of outside programs to time
#     BENCH_ARGS='...'                    goes to the driver; see $(BUILD)/bench/bench -h
# make bench-build    only builds them
# make matrix-bench   tests the driver and the filling of tables, and runs each workload briefly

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
TENANT_LIBRARIES := libmem memuse bump malloc \
    $(foreach library,talloc apr,$(if $(call package_flags,$(library),--libs),$(library)))
TENANT_PROGRAMS := $(addprefix $(BENCH_DIR)/tenants-,$(TENANT_LIBRARIES))

$(BUILD)/obj/bench/tenants/%.o: OWN_FLAGS = -Ibench $(KEEP_MALLOC_CALLS) \
    $(patsubst -I%,-isystem %,$(call package_flags,$(basename $(@F)),--cflags-only-I))

$(BENCH_DIR)/tenants-libmem $(BENCH_DIR)/tenants-bump: $(LIB_A)
$(BENCH_DIR)/tenants-memuse: $(BUILD)/libmem-malloc.a
$(TENANT_PROGRAMS): $(BENCH_DIR)/tenants-%: $(BUILD)/obj/bench/tenants/%.o \
    $(call objects_of,bench/tenants/main.c bench/tenants/memory.c bench/workload/job.c) | $(BENCH_DIR)
	$(LINK_C) $(filter %.o,$^) $(filter %.a,$^) $(call package_flags,$*,--libs) $(WORKLOAD_LIBS) -o $@

# The same threads on one heap, once for callgrind and once with libmem's locks counted.
SHARING_OBJECTS := $(call objects_of,bench/sharing/main.c bench/workload/job.c bench/workload/sizes.c)
$(BUILD)/obj/bench/sharing/%.o: OWN_FLAGS = -Ibench $(KEEP_MALLOC_CALLS)

$(BENCH_DIR)/sharing-atomics: $(SHARING_OBJECTS) $(call objects_of,bench/sharing/callgrind.c) | $(BENCH_DIR)
	$(LINK_C) $^ $(WORKLOAD_LIBS) -o $@

$(BENCH_DIR)/sharing-locks: $(SHARING_OBJECTS) $(call objects_of,bench/sharing/locks.c) \
    $(BUILD)/libmem-malloc.a | $(BENCH_DIR)
	$(LINK_C) $^ -Wl,--wrap=mem_lock,--wrap=mem_try_lock,--wrap=mem_try_enter $(WORKLOAD_LIBS) -o $@

.PHONY: bench-build
bench-build: $(addprefix $(BENCH_DIR)/,bench on-libmem-a on-libmem-so on-malloc) \
    $(addprefix $(BENCH_DIR)/,sharing-atomics sharing-locks) \
    $(TENANT_PROGRAMS) $(BUILD)/libmem-preload.so

.PHONY: matrix-bench
matrix: matrix-bench
matrix-bench: bench-build
	bench/test.sh $(BENCH_DIR)

# A recipe of `bench` itself, so that no other benchmark runs beside it under make -j.
bench: bench-build
	$(BENCH) $(BENCH_ARGS)
