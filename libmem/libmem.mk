# The library. MEM_MAX_HEAPS=n sets the size of the handle table; VALGRIND=1 annotates blocks.

LIB_SOURCES := $(filter-out %/bare.c,$(wildcard libmem/*.c libmem/*/*.c libmem/*/*/*.c))
LIB_OBJECTS := $(call objects_of,$(LIB_SOURCES))
LIB_A := $(BUILD)/libmem.a
LIB_SO := $(BUILD)/libmem.so
SONAME := libmem.so.$(firstword $(subst ., ,$(VERSION)))

$(LIB_OBJECTS): OWN_FLAGS = -Ilibmem -fPIC -fvisibility=hidden \
    $(if $(MEM_MAX_HEAPS),-DMEM_MAX_HEAPS=$(MEM_MAX_HEAPS)) $(if $(VALGRIND),-DMEM_VALGRIND)

.PHONY: lib
all: lib
lib: $(LIB_A) $(LIB_SO)

$(LIB_A): $(LIB_OBJECTS)
	rm -f $@
	$(AR) rcs $@ $^

# nodelete: heaps and threads may outlive a dlclose.
$(LIB_SO).$(VERSION): $(LIB_OBJECTS)
	$(LINK_C) -shared -Wl,-soname,$(SONAME),-z,nodelete,-Bsymbolic-functions $^ -o $@

$(LIB_SO): $(LIB_SO).$(VERSION)
	ln -sf $(<F) $(BUILD)/$(SONAME)
	ln -sf $(SONAME) $@
