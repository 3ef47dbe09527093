# The libraries that memfit run and memfit record load into a program.

PRELOAD_SO := $(BUILD)/libmem-preload.so
RECORD_SO := $(BUILD)/libmem-record.so

# A sanitizer has a malloc of its own, so nothing here is built with one. libmem.a then is, which
# leaves only the recorder.
PRELOAD_LIBRARIES := $(RECORD_SO) $(if $(SANITIZE),,$(PRELOAD_SO))

preload_objects_of = $(patsubst %,$(BUILD)/obj/preloaded/tools/%.o,$(1))

# Without -fno-builtin a compiler may turn the body of calloc into a call of calloc.
$(BUILD)/obj/preloaded/%.o: SANITIZER =
$(BUILD)/obj/preloaded/%.o: OWN_FLAGS = -Itools/memfit -fPIC -fno-builtin-malloc -fno-builtin-calloc
$(BUILD)/obj/preloaded/%.o: %.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(COMPILE_C) -c $< -o $@

# For the linter, which names objects as the other folders do.
$(BUILD)/obj/tools/preload/%.o: OWN_FLAGS = -Itools/memfit

$(PRELOAD_SO): $(call preload_objects_of,memfit/policies \
    $(addprefix preload/,malloc heap large pool settings stats)) $(LIB_A)
$(RECORD_SO): $(call preload_objects_of,preload/recorder preload/exec)

$(PRELOAD_SO) $(RECORD_SO): $(call preload_objects_of,preload/derived preload/interpose) \
    tools/preload/exports.map
	$(CC) $(CFLAGS) $(LDFLAGS) -shared $(filter %.o,$^) $(filter %.a,$^) -o $@ \
	    -Wl,--version-script=tools/preload/exports.map,--undefined-version \
	    -Wl,-z,initfirst,-z,now,-z,nodelete,-Bsymbolic-functions

all: $(PRELOAD_LIBRARIES)
$(MEMFIT): | $(PRELOAD_LIBRARIES)
