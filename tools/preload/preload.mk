# The library that memfit run loads into a program. A sanitizer's own malloc rules it out.

PRELOAD_SO := $(BUILD)/libmem-preload.so
PRELOAD_OBJECTS := $(filter-out %/default_heap.o,$(MALLOC_OBJECTS)) $(call preload_objects_of, \
    $(addprefix common/,interpose other_allocators plain_jemalloc policies side_stack) \
    $(patsubst tools/%.c,%,$(wildcard tools/preload/*.c))) $(FOLLOW_OBJECTS)

# The unwinder is linked in, so that the library needs only libc.
$(PRELOAD_SO): $(PRELOAD_OBJECTS) tools/preload/exports.map
	$(LINK_PRELOADED) -static-libgcc

ifeq ($(SANITIZE),)
PRELOAD_LIBRARIES += $(PRELOAD_SO)
all: $(PRELOAD_SO)
$(MEMFIT): | $(PRELOAD_SO)
endif
