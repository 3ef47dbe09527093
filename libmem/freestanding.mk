# make freestanding  $(BUILD)/freestanding/libmem.a, for a machine without an OS
# CROSS is the toolchain's prefix and TARGET_FLAGS names the processor. The options of libmem.mk
# apply too.

CROSS ?= arm-none-eabi-
TARGET_FLAGS ?= -mcpu=cortex-m3 -mthumb -Os -g

BARE := $(BUILD)/freestanding
BARE_LIB := $(BARE)/libmem.a
BARE_SOURCES := $(filter-out libmem/hosted/% libmem/os/posix%,$(ALL_LIB_SOURCES))
bare_objects_of = $(patsubst %.c,$(BUILD)/obj/freestanding/%.o,$(1))
BARE_OBJECTS := $(call bare_objects_of,$(BARE_SOURCES))
BARE_CC = $(CROSS)gcc -ffreestanding -ffunction-sections -fdata-sections $(TARGET_FLAGS)

$(BARE_OBJECTS): OWN_FLAGS = $(LIB_FLAGS) -flto
# The optimizer would inline the empty default locks, which a port must be able to replace.
$(call bare_objects_of,libmem/os/bare.c): OWN_FLAGS = $(LIB_FLAGS)

# For the linter, which reads these files with the host's compiler.
$(call objects_of,$(filter-out $(LIB_SOURCES),$(BARE_SOURCES))): \
    OWN_FLAGS = $(LIB_FLAGS) -ffreestanding

.PHONY: freestanding
freestanding: $(BARE_LIB)

$(BUILD)/obj/freestanding/%.o: %.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(BARE_CC) -std=c11 -Iinclude -MMD -MP $(WARNINGS) $(OWN_FLAGS) -c $< -o $@

# The library is optimized as a whole, so that what the build leaves out folds away, and the linker
# keeps only what a public call can reach. The result is ordinary machine code.
$(BARE_LIB): $(BARE_OBJECTS)
	@mkdir -p $(@D)
	$(BARE_CC) -r -nostdlib -flto -flto-partition=one -flinker-output=nolto-rel \
	    -Wl,--gc-sections,--gc-keep-exported $^ -o $(@D)/libmem.o
	$(CROSS)objcopy --localize-hidden --strip-unneeded --keep-section='.debug*' $(@D)/libmem.o
	rm -f $@
	$(CROSS)ar rcs $@ $(@D)/libmem.o
