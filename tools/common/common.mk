# What the two libraries that memfit loads into a program share.

preload_objects_of = $(patsubst %,$(BUILD)/obj/preloaded/tools/%.o,$(1))

# A sanitizer has a malloc of its own, so nothing here is built with one. Without -fno-builtin a
# compiler may turn the body of calloc into a call of calloc.
$(BUILD)/obj/preloaded/%.o: SANITIZER =
$(BUILD)/obj/preloaded/%.o: OWN_FLAGS = -Itools/common -fPIC -fno-builtin-malloc -fno-builtin-calloc
$(BUILD)/obj/preloaded/%.o: %.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(COMPILE_C) -c $< -o $@

# For the linter, which names objects as the other folders do.
$(BUILD)/obj/tools/preload/%.o $(BUILD)/obj/tools/record/%.o: OWN_FLAGS = -Itools/common

INTERPOSE_OBJECTS := $(call preload_objects_of,common/derived common/interpose)

# Links one of them, which shows only the names in its exports.map.
LINK_PRELOADED = $(CC) $(CFLAGS) $(LDFLAGS) -shared $(filter %.o,$^) $(filter %.a,$^) -o $@ \
    -pthread -ldl -Wl,--version-script=$(filter %.map,$^) \
    -Wl,-z,initfirst,-z,now,-z,nodelete,-Bsymbolic-functions
