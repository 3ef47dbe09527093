# The library. Its build options are make variables:
#   MEM_MAX_HEAPS=n                      how many fixed heaps can be open
#   MEM_POLICIES='MEM_TLSF|MEM_CHECKED'  the policies and options to offer
#   VALGRIND=1                           tell Valgrind about every block
#   ASSERTIONS=1                         assert locks and invariants; SANITIZE implies it

# Each file leaves out what its build does not need, so every build has the same list.
LIB_SOURCES := $(filter-out libmem/malloc/%,$(wildcard libmem/*/*.c libmem/*/*/*.c))
LIB_OBJECTS := $(call objects_of,$(LIB_SOURCES))
SHARED_OBJECTS := $(LIB_SOURCES:%.c=$(BUILD)/obj/shared/%.o)
LIB_A := $(BUILD)/libmem.a
LIB_SO := $(BUILD)/libmem.so
SONAME := libmem.so.$(MAJOR_VERSION)

if_accepted = $(shell $(CC) $(1) -E -xc /dev/null >/dev/null 2>&1 && echo $(1))

# gcc would clear a header with x86's string instructions, which are slow to start.
HOST_TUNING := $(call if_accepted,-mstringop-strategy=libcall)

LIB_FLAGS = -Ilibmem -fvisibility=hidden $(if $(MEM_MAX_HEAPS),-DMEM_MAX_HEAPS=$(MEM_MAX_HEAPS)) \
    $(if $(MEM_POLICIES),'-DMEM_POLICIES=($(MEM_POLICIES))') $(if $(VALGRIND),-DMEM_VALGRIND) \
    $(if $(ASSERTIONS)$(SANITIZE),-DMEM_ASSERTIONS)

# libmem.a may end up in a plugin, so it cannot use the fastest thread-local storage. With
# descriptors, the linker turns it into that when it links a program.
TLS_DESCRIPTORS := $(call if_accepted,-mtls-dialect=gnu2)

$(LIB_OBJECTS): OWN_FLAGS = $(LIB_FLAGS) -fPIC $(TLS_DESCRIPTORS) $(HOST_TUNING)

$(BUILD)/obj/shared/%.o: OWN_FLAGS = $(LIB_FLAGS) -fPIC -DMEM_SHARED $(HOST_TUNING)
$(BUILD)/obj/shared/%.o: %.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(COMPILE_C) -c $< -o $@

.PHONY: lib
all: lib
lib: $(LIB_A) $(LIB_SO)

$(LIB_A): $(LIB_OBJECTS)
	rm -f $@
	$(AR) rcs $@ $^

# nodelete: heaps and threads may outlive a dlclose.
$(LIB_SO).$(VERSION): $(SHARED_OBJECTS)
	$(LINK_C) -shared -Wl,-soname,$(SONAME),-z,nodelete,-Bsymbolic-functions $^ -pthread -o $@

$(LIB_SO): $(LIB_SO).$(VERSION)
	ln -sf $(<F) $(BUILD)/$(SONAME)
	ln -sf $(SONAME) $@
