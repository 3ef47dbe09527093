# The files in ports/, each in several builds, on the emulated board.

FREERTOS_TESTS := $(patsubst %,$(BARE)/%.elf,heap_4 heap_5 own_lock)
CONFIGURED_TESTS := $(patsubst %,$(BARE)/%.elf,checked checked_fit slab)
MALLOC_PORT_TESTS := $(patsubst %,$(BARE)/%.elf,newlib newlib-nano picolibc)
PORT_TESTS := $(FREERTOS_TESTS) $(CONFIGURED_TESTS) $(MALLOC_PORT_TESTS)

$(FREERTOS_TESTS) $(CONFIGURED_TESTS): ports/freertos.c tests/ports/kernel/task.c \
    $(wildcard tests/ports/kernel/*.h)
$(FREERTOS_TESTS): tests/ports/freertos.c
$(CONFIGURED_TESTS): tests/ports/freertos_options.c
$(MALLOC_PORT_TESTS): ports/newlib.c tests/ports/newlib.c

$(BARE)/heap_5.elf: private PORT_FLAGS = -DAS_HEAP_5
$(BARE)/own_lock.elf: private PORT_FLAGS = -DconfigLIBMEM_OWN_LOCK=1
$(BARE)/checked.elf: private PORT_FLAGS = '-DconfigLIBMEM_FLAGS=MEM_TLSF|MEM_CHECKED'
$(BARE)/checked_fit.elf: private PORT_FLAGS = '-DconfigLIBMEM_FLAGS=MEM_FREELIST|MEM_CHECKED'
$(BARE)/slab.elf: private PORT_FLAGS = -DconfigLIBMEM_FLAGS=MEM_SLAB -DconfigLIBMEM_PARM1=1 \
    -DconfigLIBMEM_SIZES=24,200
$(BARE)/newlib.elf: private PORT_FLAGS = -DMEM_NEWLIB_HEAP_SIZE=16384
$(BARE)/newlib-nano.elf: private PORT_FLAGS = --specs=nano.specs \
    -Wl,--defsym=__heap_start=bss_end,--defsym=__heap_end=bss_end+16384

# errno is thread-local there, so this one starts as picolibc has it.
START_FLAGS = -nostartfiles -T demo/firmware/board.ld
$(BARE)/picolibc.elf: private START_FLAGS = --specs=picolibc.specs --oslib=semihost \
    --crt0=semihost -Wl,--defsym=__flash=0,--defsym=__flash_size=0x40000

$(PORT_TESTS): $(call bare_objects_of,demo/firmware/board.c) $(BARE_LIB)
	$(BARE_CC) -std=gnu11 -Iinclude -Idemo/firmware -Itests/ports/kernel $(WARNINGS) \
	    -Wl,--gc-sections $(START_FLAGS) $(PORT_FLAGS) $(filter %.c %.o,$^) $(BARE_LIB) -o $@

# The second needs a library with the policies and options that its tests configure.
.PHONY: firmware-ports firmware-port-options
firmware-ports: $(FREERTOS_TESTS) $(MALLOC_PORT_TESTS)
firmware-port-options: $(CONFIGURED_TESTS)

firmware-ports firmware-port-options:
	set -e; for test in $^; do $(RUN_ON_BOARD) $$test; done

# For the linter, which reads these files with the host's compiler.
$(BUILD)/obj/ports/%.o $(BUILD)/obj/tests/ports/%.o: OWN_FLAGS = $(BOARD_LINT_FLAGS) \
    -Itests/ports/kernel -isystem /usr/include/newlib
