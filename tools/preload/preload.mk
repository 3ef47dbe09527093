# The library that memfit run loads into a program. A sanitizer's own malloc rules it out.

PRELOAD_SO := $(BUILD)/libmem-preload.so

$(PRELOAD_SO): $(call preload_objects_of,common/policies \
    $(addprefix preload/,malloc heap large pool settings stats)) $(INTERPOSE_OBJECTS) $(LIB_A) \
    tools/preload/exports.map
	$(LINK_PRELOADED)

ifeq ($(SANITIZE),)
PRELOAD_LIBRARIES += $(PRELOAD_SO)
all: $(PRELOAD_SO)
$(MEMFIT): | $(PRELOAD_SO)
endif
