# make test-report    memfit report finds planted leaks and peaks by file and line
# make matrix-report  the same for long runs, many processes and heaps, on musl, and from firmware

REPORT_TESTS := $(BUILD)/tests/report
REPORT_PROGRAMS := $(addprefix $(REPORT_TESTS)/,planted planted-stripped containers first.so \
    second.so audit.so heaps-archive heaps-shared heaps-static heaps-bare)

# These need their lines and no frame pointers, whatever CFLAGS says, and must keep every call.
PLANTED_FLAGS := -D_GNU_SOURCE -Iinclude $(WARNINGS) -O2 -g -fomit-frame-pointer -fno-builtin \
    -fno-optimize-sibling-calls
BUILD_PLANTED = $(CC) -std=c11 $(PLANTED_FLAGS) $(LDFLAGS) $< -o $@

$(REPORT_PROGRAMS): $(BUILD)/settings | $(REPORT_TESTS)
$(REPORT_TESTS):
	mkdir -p $@

$(REPORT_TESTS)/planted: tests/report/planted.c
	$(BUILD_PLANTED) -pthread -ldl
$(REPORT_TESTS)/planted-stripped: tests/report/planted.c
	$(BUILD_PLANTED) -pthread -ldl -s
$(REPORT_TESTS)/planted-musl: tests/report/planted.c | $(REPORT_TESTS)
	musl-gcc -std=c11 $(PLANTED_FLAGS) $< -o $@
$(REPORT_TESTS)/containers: tests/report/containers.cpp
	$(CXX) -std=c++17 $(PLANTED_FLAGS) $(LDFLAGS) $< -o $@
$(REPORT_TESTS)/audit.so: tests/report/audit.c
	$(BUILD_PLANTED) -shared -fPIC
$(REPORT_TESTS)/first.so $(REPORT_TESTS)/second.so: tests/report/plugin.c
	$(BUILD_PLANTED) -shared -fPIC $(if $(filter %/second.so,$@),-DSECOND)
$(REPORT_TESTS)/heaps-archive $(REPORT_TESTS)/heaps-static: tests/report/heaps.c $(LIB_A)
	$(BUILD_PLANTED) $(LIB_A) -pthread $(if $(filter %-static,$@),-static)
$(REPORT_TESTS)/heaps-bare: tests/report/heaps.c $(LIB_A)
	strip --strip-debug -o $@.a $(LIB_A)
	$(BUILD_PLANTED) $@.a -pthread
$(REPORT_TESTS)/heaps-shared: tests/report/heaps.c $(LIB_SO)
	$(BUILD_PLANTED) $(LIB_SO) -Wl,-rpath,'$$ORIGIN/../..'

$(BUILD)/obj/freestanding/tests/report/%.o: OWN_FLAGS = -Idemo/firmware
$(call objects_of,tests/report/firmware.c): OWN_FLAGS = $(BOARD_LINT_FLAGS) -Idemo/firmware
$(REPORT_TESTS)/firmware.elf: $(call bare_objects_of,tests/report/firmware.c) $(BOARD_PARTS) \
    | $(REPORT_TESTS)
	$(LINK_FOR_BOARD)
$(REPORT_TESTS)/serial.log: $(REPORT_TESTS)/firmware.elf
	$(RUN_ON_BOARD) $< >$@ 2>&1

.PHONY: test-report matrix-report
# Under a sanitizer malloc is not ours to replace, and under an emulator exec is not.
ifeq ($(SANITIZE)$(EMULATOR),)
test: test-report
endif
matrix: matrix-report

test-report: $(BUILD)/memfit $(REPORT_PROGRAMS) $(BUILD)/tests/preload/subject-static
	@tests/report/report_test.sh $(BUILD)
	@tests/report/heaps_test.sh $(BUILD)
	@tests/report/questions_test.sh $(BUILD)

matrix-report: $(BUILD)/memfit $(REPORT_PROGRAMS) $(addprefix $(REPORT_TESTS)/,planted-musl serial.log)
	+@$(MAKE) -s BUILD=$(REPORT_TESTS)/musl CC=musl-gcc $(REPORT_TESTS)/musl/libmem-record.so
	@tests/report/scale_test.sh $(BUILD)
	@tests/report/length_test.sh $(BUILD)
