# make freestanding  $(BUILD)/freestanding/libmem.a, for a machine without an OS
# TARGET_FLAGS names the processor. CROSS is the prefix of a GNU toolchain, unless the flags have a
# --target, which calls for clang. The options of libmem.mk apply too.

TARGET_FLAGS ?= -mcpu=cortex-m3 -mthumb -Os -g
WANTS_CLANG := $(filter --target=% -target,$(TARGET_FLAGS))
CROSS ?= $(if $(WANTS_CLANG),llvm-,arm-none-eabi-)
TARGET_CC ?= $(if $(WANTS_CLANG),clang,$(CROSS)gcc)

BARE := $(BUILD)/freestanding
BARE_LIB := $(BARE)/libmem.a
BARE_CC = $(TARGET_CC) -ffreestanding -DMEM_FREESTANDING -ffunction-sections -fdata-sections \
    $(TARGET_FLAGS)
bare_objects_of = $(patsubst %.c,$(BUILD)/obj/freestanding/%.o,$(1))

.PHONY: freestanding
freestanding: $(BARE_LIB)

$(BUILD)/obj/freestanding/%.o: %.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(BARE_CC) -std=c11 -Iinclude -MMD -MP $(WARNINGS) $(OWN_FLAGS) -c $< -o $@

# From the amalgamation, which the compiler can optimize as a whole.
$(BARE)/libmem.o: $(BUILD)/libmem.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(BARE_CC) -std=c11 $(WARNINGS) $(filter-out -I%,$(LIB_FLAGS)) $(CPPFLAGS) -c $< -o $@

$(BARE_LIB): $(BARE)/libmem.o
	rm -f $@
	$(CROSS)ar rcs $@ $<
