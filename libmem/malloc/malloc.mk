# libmem-malloc: all of libmem, with malloc and new on top. The preload library shares its objects.

MALLOC_LAYER_SOURCES := $(wildcard libmem/malloc/*.c)
malloc_objects_of = $(patsubst %.c,$(BUILD)/obj/malloc/%.o,$(1))
MALLOC_OBJECTS := $(call malloc_objects_of,$(sort $(LIB_SOURCES) $(MALLOC_LAYER_SOURCES)))
MALLOC_A := $(BUILD)/libmem-malloc.a
MALLOC_SO := $(BUILD)/libmem-malloc.so
MALLOC_SONAME := libmem-malloc.so.$(MAJOR_VERSION)

# Without these a compiler may turn the body of calloc into a call of calloc.
NO_BUILTIN_MALLOC := -fno-builtin-malloc -fno-builtin-calloc
MALLOC_FLAGS = $(LIB_FLAGS) -DMEM_MALLOC -fPIC $(NO_BUILTIN_MALLOC) $(HOST_TUNING)
MALLOC_LINK_FLAGS := -pthread \
    -Wl,-z,now,-z,nodelete,-Bsymbolic-functions,--dynamic-list=libmem/malloc/replaceable.list

# A sanitizer has a malloc of its own, so nothing here is built with one.
$(MALLOC_OBJECTS): SANITIZER =
$(MALLOC_OBJECTS): OWN_FLAGS = $(MALLOC_FLAGS)
# Exceptions pass through new.
$(call malloc_objects_of,$(MALLOC_LAYER_SOURCES)): OWN_FLAGS += -fexceptions -fno-plt
$(BUILD)/obj/malloc/%.o: %.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(COMPILE_C) -c $< -o $@

# With these, a library that defines only the basic calls has the whole family, and new and delete.
PLAIN_FAMILY := $(BUILD)/obj/malloc/plain_forms.o $(call malloc_objects_of, \
    $(patsubst %,libmem/malloc/%.c,derived operators cxx_runtime loaded_symbol))
$(BUILD)/obj/malloc/plain_forms.o: SANITIZER =
$(BUILD)/obj/malloc/plain_forms.o: OWN_FLAGS = -Ilibmem -fPIC $(NO_BUILTIN_MALLOC)
$(BUILD)/obj/malloc/plain_forms.o: libmem/malloc/plain_forms.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(COMPILE_C) -c $< -o $@

# For the linter, which names objects as the other folders do.
$(call objects_of,$(MALLOC_LAYER_SOURCES)): OWN_FLAGS = $(MALLOC_FLAGS)

lib: $(MALLOC_A) $(MALLOC_SO)

$(MALLOC_A): $(MALLOC_OBJECTS)
	rm -f $@
	$(AR) qcs $@ $^

$(MALLOC_SO).$(VERSION): $(MALLOC_OBJECTS) libmem/malloc/replaceable.list
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(MALLOC_SONAME) $(MALLOC_OBJECTS) \
	    $(MALLOC_LINK_FLAGS) -o $@

$(MALLOC_SO): $(MALLOC_SO).$(VERSION)
	ln -sf $(<F) $(BUILD)/$(MALLOC_SONAME)
	ln -sf $(MALLOC_SONAME) $@
