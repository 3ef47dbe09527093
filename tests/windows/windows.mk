# make matrix-windows  builds for 64-bit Windows with mingw-w64 and clang, and runs tests under Wine

MINGW := x86_64-w64-mingw32

# Each test starts a process, which is slow under Wine. So these are the suites of tests/api that
# depend most on the system. Others can be named instead, unless they need POSIX.
WINE_API_SUITES ?= growth realloc second_free model threads handover idle_memory compaction \
    late_reports tiny_children counted_pages bump batches turns
LINUX_ONLY_TESTS := a_cache_comes_back_though_a_sandbox_now_refuses_the_barrier

WINE_PROGRAMS := $(addprefix $(BUILD)/,commit.exe process.exe $(WINE_API_SUITES:=.exe))
WINE_WRAPPED := __imp_VirtualAlloc __imp_VirtualFree __imp_GetTickCount64 __mingw_vsnprintf

# Check's header suits any system, but the folder that it lies in does not.
CHECK_HEADERS := $(BUILD)/check-headers
WINE_TEST_FLAGS = -isystem $(CHECK_HEADERS) -isystem tests/windows/posix -Wno-format

$(CHECK_HEADERS):
	mkdir -p $@
	cp $$(pkg-config --variable=includedir check)/check*.h $@

.PHONY: matrix-windows test-windows test-windows-builds
matrix: matrix-windows

matrix-windows:
	$(STEP) CC=$(MINGW)-gcc AR=$(MINGW)-ar CFLAGS= ASSERTIONS=1 \
	    CHECK_CFLAGS='$$(WINE_TEST_FLAGS)' test-windows

test-windows: $(WINE_PROGRAMS) test-windows-builds
	tests/windows/wine.sh '$(LINUX_ONLY_TESTS:%=-%)' $(WINE_PROGRAMS)

# It also makes the DLL that process.exe loads.
test-windows-builds: $(BUILD)/libmem-windows.o
	tests/windows/builds.sh $(BUILD)

$(BUILD)/libmem-windows.o: $(BUILD)/libmem.c $(BUILD)/settings
	$(CC) -std=c11 -O1 $(WARNINGS) -DMEM_ASSERTIONS -DMEM_SHOW_PRIVATE -c $< -o $@

WINE_OWN := $(call objects_of,$(addprefix tests/windows/,runner.c fake_windows.c posix/posix.c))
WINE_SUPPORT := $(API_MODEL) $(call objects_of,$(addprefix tests/support/,audit.c caches.c heaps.c \
    kinds.c reports.c traffic.c trees.c workers.c))
WINE_TESTS := $(call objects_of,$(wildcard tests/windows/*_test.c))

$(WINE_TESTS): OWN_FLAGS += $(LIB_FLAGS)

ifneq ($(filter test-windows,$(MAKECMDGOALS)),)
$(WINE_OWN) $(WINE_SUPPORT) $(WINE_TESTS) $(WINE_API_SUITES:%=$(BUILD)/obj/tests/api/%_test.o): \
    | $(CHECK_HEADERS)
endif

$(BUILD)/libsupport.a: $(WINE_SUPPORT)
	$(AR) rcs $@ $^

WINE_PARTS := $(WINE_OWN) $(BUILD)/libsupport.a $(BUILD)/libmem-windows.o
LINK_FOR_WINE = $(LINK_C) $^ -static -pthread $(WINE_WRAPPED:%=-Wl,--wrap=%) -o $@

$(BUILD)/%.exe: $(BUILD)/obj/tests/windows/%_test.o $(WINE_PARTS)
	$(LINK_FOR_WINE)

$(BUILD)/%.exe: $(BUILD)/obj/tests/api/%_test.o $(WINE_PARTS)
	$(LINK_FOR_WINE)

# The linter must read these as Windows does.
ifneq ($(filter tidy-objects,$(MAKECMDGOALS)),)
# Without a sysroot, clang-tidy finds these headers only where mingw's compiler is installed too.
MINGW_TIDY_FLAGS := --target=$(MINGW) --sysroot=/usr/$(MINGW)
$(call objects_of,$(wildcard libmem/os/windows_*.c)): OWN_FLAGS = $(MINGW_TIDY_FLAGS) $(LIB_FLAGS)
$(WINE_OWN) $(WINE_TESTS): OWN_FLAGS += $(MINGW_TIDY_FLAGS) $(WINE_TEST_FLAGS)
$(WINE_OWN) $(WINE_TESTS): | $(CHECK_HEADERS)
endif
