# The library that memfit record loads into a program.

RECORD_SO := $(BUILD)/libmem-record.so

$(RECORD_SO): $(call preload_objects_of,record/recorder record/exec) $(INTERPOSE_OBJECTS) \
    tools/record/exports.map
	$(LINK_PRELOADED)

PRELOAD_LIBRARIES += $(RECORD_SO)
all: $(RECORD_SO)
$(MEMFIT): | $(RECORD_SO)
