# What the two libraries that memfit loads into a program share.

preload_objects_of = $(patsubst %,$(BUILD)/obj/preloaded/tools/%.o,$(1))

# A sanitizer has a malloc of its own, so nothing here is built with one.
$(BUILD)/obj/preloaded/%.o: SANITIZER =
$(BUILD)/obj/preloaded/%.o: OWN_FLAGS = -Itools/common -Ilibmem/tool -fPIC $(NO_BUILTIN_MALLOC)
$(BUILD)/obj/preloaded/%.o: %.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(COMPILE_C) -c $< -o $@

# For the linter, which names objects as the other folders do.
$(BUILD)/obj/tools/preload/%.o $(BUILD)/obj/tools/record/%.o: \
    OWN_FLAGS = -Itools/common -Ilibmem/tool
$(call objects_of,$(patsubst %,tools/common/%.c,exec inherit interpose plain_jemalloc side_stack)): \
    OWN_FLAGS = -Ilibmem/tool

INTERPOSE_OBJECTS := $(PLAIN_FAMILY) \
    $(call preload_objects_of,$(addprefix common/,interpose other_allocators plain_jemalloc))
FOLLOW_OBJECTS := $(call preload_objects_of,$(addprefix common/,exec inherit shell))

# Links one of them, which shows only the names in its exports.map.
LINK_PRELOADED = $(CC) $(CFLAGS) $(LDFLAGS) -shared $(filter %.o,$^) $(filter %.a,$^) -o $@ \
    -ldl $(MALLOC_LINK_FLAGS) -Wl,-z,initfirst,--version-script=$(filter %.map,$^)
