# memfit, which uses nothing of the library but its public header and libmem/tool/.

MEMFIT := $(BUILD)/memfit
MEMFIT_OBJECTS := $(call objects_of,$(wildcard tools/memfit/*/*.c) \
    tools/common/policies.c)
# libdw names call sites; libiberty demangles them, and has the hash table; libarchive reads
# compressed traces, and libzstd writes them; ICU decodes text.
MEMFIT_LIBS ?= -ldw -liberty -larchive -lzstd -ljansson -licuuc -pthread

$(MEMFIT_OBJECTS): OWN_FLAGS += -Itools/memfit -Itools/common -Ilibmem/tool

all: $(MEMFIT)
$(MEMFIT): $(MEMFIT_OBJECTS) $(LIB_A)
	$(LINK_C) $(filter %.o,$^) $(LIB_A) $(MEMFIT_LIBS) -o $@

# For the tests, each of which takes from it what it needs.
$(BUILD)/memfit-parts.a: $(filter-out %/commands/main.o,$(MEMFIT_OBJECTS))
	rm -f $@ && $(AR) qcs $@ $^
