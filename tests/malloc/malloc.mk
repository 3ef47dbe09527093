# make test-malloc       libmem-malloc, and what it shares with the preload library
# make test-memuse       of that, only what concerns memuse
# make test-malloc-musl  both libraries under musl

MALLOC_TESTS := $(BUILD)/tests/malloc
MALLOC_TEST_OBJECTS := $(BUILD)/obj/tests/malloc

# The compiler must neither drop a call nor object to one that is wrong on purpose.
$(MALLOC_TEST_OBJECTS)/%.o: OWN_FLAGS = -Itests $(CHECK_CFLAGS) -g -fPIC -fno-builtin \
    -Wno-conversion -Wno-free-nonheap-object
$(MALLOC_TEST_OBJECTS)/operators.o: OWN_FLAGS += -fsized-deallocation
$(MALLOC_TEST_OBJECTS)/replaced_new.o: OWN_FLAGS += -fsized-deallocation -w

link_malloc_test = mkdir -p $(@D) && $(1) $^ -Wl,-rpath,'$$ORIGIN:$$ORIGIN/../..' -pthread -o $@

USE_SUITES := $(addprefix $(MALLOC_TESTS)/,use_test ending_test)
$(USE_SUITES): $(MALLOC_TESTS)/%: $(MALLOC_TEST_OBJECTS)/%.o \
    $(call objects_of,tests/support/main.c tests/support/reports.c) $(MALLOC_A)
	$(call link_malloc_test,$(LINK_C)) $(CHECK_LIBS)

NEW_PROGRAMS := $(addprefix $(MALLOC_TESTS)/,operators replaced_new)
$(NEW_PROGRAMS): $(MALLOC_TESTS)/%: $(MALLOC_TEST_OBJECTS)/%.o
	$(call link_malloc_test,$(LINK_CXX))
$(NEW_PROGRAMS:=-shared): $(MALLOC_TESTS)/%-shared: $(MALLOC_TEST_OBJECTS)/%.o $(MALLOC_SO)
	$(call link_malloc_test,$(LINK_CXX))
$(NEW_PROGRAMS:=-static): $(MALLOC_TESTS)/%-static: $(MALLOC_TEST_OBJECTS)/%.o $(MALLOC_A)
	$(call link_malloc_test,$(LINK_CXX)) -static

# Only gcc is sure to have a runtime for OpenMP.
OPENMP = $(if $(findstring gcc version,$(shell $(CXX) -v 2>&1)),-fopenmp)
BUDGET_PROGRAMS := $(addprefix $(MALLOC_TESTS)/budget-,shared archive static preloaded)
$(MALLOC_TEST_OBJECTS)/budget.o: OWN_FLAGS += $(OPENMP)
$(BUDGET_PROGRAMS): $(MALLOC_TEST_OBJECTS)/budget.o
	$(call link_malloc_test,$(LINK_CXX)) $(OPENMP) -ldl $(BUDGET_LINKING)
$(MALLOC_TESTS)/budget-shared: $(MALLOC_SO)
$(MALLOC_TESTS)/budget-archive $(MALLOC_TESTS)/budget-static: $(MALLOC_A)
$(MALLOC_TESTS)/budget-static: BUDGET_LINKING = -static
$(MALLOC_TESTS)/budget-preloaded: $(LIB_SO)

$(MALLOC_TESTS)/thread_data.so: $(MALLOC_TEST_OBJECTS)/thread_data.o
	$(call link_malloc_test,$(LINK_C)) -shared
$(MALLOC_TESTS)/plugin.so: $(MALLOC_TEST_OBJECTS)/plugin.o
	$(call link_malloc_test,$(LINK_CXX)) -shared
$(MALLOC_TESTS)/auditor.so: $(MALLOC_TEST_OBJECTS)/auditor.o
	$(call link_malloc_test,$(LINK_C)) -shared
$(MALLOC_TESTS)/first_library.so: $(MALLOC_TEST_OBJECTS)/first_library.o
	$(call link_malloc_test,$(LINK_C)) -shared -Wl,-z,initfirst,-soname,$(@F)

HOST_PARTS := $(MALLOC_TEST_OBJECTS)/host.o $(MALLOC_TESTS)/first_library.so
$(MALLOC_TESTS)/host: $(HOST_PARTS)
	$(call link_malloc_test,$(LINK_C)) -ldl
$(MALLOC_TESTS)/host-archive: $(HOST_PARTS) $(MALLOC_A)
	$(call link_malloc_test,$(LINK_C)) -ldl
$(MALLOC_TESTS)/faults: $(MALLOC_TEST_OBJECTS)/faults.o
	$(call link_malloc_test,$(LINK_C))

$(MALLOC_TESTS)/system-shared: $(MALLOC_TEST_OBJECTS)/system.o $(MALLOC_SO)
	$(call link_malloc_test,$(LINK_C))
$(MALLOC_TESTS)/system-static: $(MALLOC_TEST_OBJECTS)/system.o $(MALLOC_A)
	$(call link_malloc_test,$(LINK_C)) -static

.PHONY: test-memuse test-malloc test-malloc-musl start-malloc
# Under a sanitizer malloc is not ours to replace, and under an emulator exec is not.
ifeq ($(SANITIZE)$(EMULATOR),)
test: test-malloc
endif

test-memuse: $(USE_SUITES) $(BUDGET_PROGRAMS) $(MALLOC_TESTS)/thread_data.so \
    $(BUILD)/libmem-preload.so
	@set -e; for suite in $(USE_SUITES); do $$suite; done
	@tests/malloc/budget_test.sh $(BUILD)

test-malloc: $(MALLOC_TESTS)/system-shared $(MALLOC_TESTS)/system-static
test-malloc: test-memuse $(BUILD)/memfit $(BUILD)/tests/preload/subject $(NEW_PROGRAMS) \
    $(NEW_PROGRAMS:=-shared) $(NEW_PROGRAMS:=-static) \
    $(addprefix $(MALLOC_TESTS)/,plugin.so auditor.so host host-archive faults)
	@tests/malloc/malloc_test.sh $(BUILD)

# musl's pthread_atfork calls malloc. This goes on in the folder of matrix-musl, to save a build.
matrix: test-malloc-musl
test-malloc-musl: matrix-musl
	$(STEP) BUILD=$(BUILD)/matrix-musl CC=musl-gcc CFLAGS=-O2 start-malloc

start-malloc: $(BUILD)/libmem-preload.so $(MALLOC_TESTS)/host $(MALLOC_TESTS)/host-archive
	$(MALLOC_TESTS)/host-archive fork-beside-library
	LD_PRELOAD=$< MEMFIT_STATS=1 $(MALLOC_TESTS)/host fork-beside-library 2>&1 | grep 'general: peak'
