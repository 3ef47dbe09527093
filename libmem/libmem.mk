# The library. Its build options are make variables:
#   MEM_MAX_HEAPS=n                      the size of the handle table
#   MEM_POLICIES='MEM_TLSF|MEM_CHECKED'  the policies and options to offer
#   VALGRIND=1                           tell Valgrind about every block

ALL_LIB_SOURCES := $(wildcard libmem/*.c libmem/*/*.c libmem/*/*/*.c)
LIB_SOURCES := $(filter-out libmem/bare/% libmem/os/bare.c,$(ALL_LIB_SOURCES))
LIB_OBJECTS := $(call objects_of,$(LIB_SOURCES))
LIB_A := $(BUILD)/libmem.a
LIB_SO := $(BUILD)/libmem.so
SONAME := libmem.so.$(MAJOR_VERSION)

LIB_FLAGS = -Ilibmem -fvisibility=hidden $(if $(MEM_MAX_HEAPS),-DMEM_MAX_HEAPS=$(MEM_MAX_HEAPS)) \
    $(if $(MEM_POLICIES),'-DMEM_POLICIES=($(MEM_POLICIES))') $(if $(VALGRIND),-DMEM_VALGRIND)

$(LIB_OBJECTS): OWN_FLAGS = $(LIB_FLAGS) -fPIC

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
