# make test-preload   memfit run and memfit record, on programs written for the purpose
# make test-watch     the same on daemons, coroutines, jemalloc and other hard cases
# make test-programs  the same on sqlite3, perl, gcc, git, sort, xz and cmake

PRELOAD_TESTS := $(BUILD)/tests/preload
SUBJECT_OBJECTS := $(call objects_of,tests/preload/subject.c $(wildcard tests/preload/*_scenarios.c))
ALLOCATOR_CALLS := $(addprefix $(PRELOAD_TESTS)/,jemalloc_calls mimalloc_calls)

# The compiler must neither drop a call nor object to one that is wrong on purpose.
$(SUBJECT_OBJECTS) $(call objects_of,$(wildcard tests/preload/*alloc*.c)): \
    OWN_FLAGS = -fno-builtin -Wno-conversion -Wno-free-nonheap-object

$(PRELOAD_TESTS)/subject $(PRELOAD_TESTS)/subject-static: $(SUBJECT_OBJECTS)
	@mkdir -p $(@D)
	$(LINK_C) $(if $(filter %-static,$@),-static) $^ -pthread -o $@

$(PRELOAD_TESTS)/own_heaps: $(call objects_of,tests/preload/own_heaps.cpp) $(LIB_SO)
	@mkdir -p $(@D)
	$(LINK_CXX) $^ -Wl,-rpath,'$$ORIGIN/../..' -pthread -o $@

$(ALLOCATOR_CALLS): $(PRELOAD_TESTS)/%_calls: $(call objects_of,tests/preload/%_calls.c)
	@mkdir -p $(@D)
	$(LINK_C) $^ -l$* -o $@

$(PRELOAD_TESTS)/own_malloc: $(call objects_of,tests/preload/own_malloc.c)
	@mkdir -p $(@D)
	$(LINK_C) $^ -o $@

.PHONY: test-preload test-watch test-programs
# Under a sanitizer malloc is not ours to replace, and under an emulator exec is not.
ifeq ($(SANITIZE)$(EMULATOR),)
test: test-preload
endif

matrix: test-watch test-programs

test-preload: $(BUILD)/memfit $(addprefix $(PRELOAD_TESTS)/,subject subject-static own_heaps)
	@tests/preload/launch_test.sh $(BUILD)
	@tests/preload/run_test.sh $(BUILD)
	@tests/preload/record_test.sh $(BUILD)

test-watch: $(BUILD)/memfit $(addprefix $(PRELOAD_TESTS)/,subject own_malloc) $(ALLOCATOR_CALLS)
	@tests/preload/watch_test.sh $(BUILD)

test-programs: $(BUILD)/memfit
	@tests/preload/programs_test.sh $(BUILD)
