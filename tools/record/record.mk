# The libraries that memfit record loads into a program: one for a plain trace, one for stacks.

RECORD_SO := $(BUILD)/libmem-record.so
RECORD_STACKS_SO := $(BUILD)/libmem-record-stacks.so
RECORDER_OBJECTS := $(INTERPOSE_OBJECTS) $(FOLLOW_OBJECTS) $(call preload_objects_of,$(addprefix record/, \
    channel heaps jemalloc recorder))

# libunwind has the calls behind C++ exceptions too, so the compiler's own must be found first.
UNWIND_LIBS ?= -Wl,--no-as-needed -lgcc_s -lunwind

$(RECORD_SO): $(RECORDER_OBJECTS) $(call preload_objects_of,record/no_stack) \
    tools/record/exports.map
	$(LINK_PRELOADED)

$(RECORD_STACKS_SO): $(RECORDER_OBJECTS) \
    $(call preload_objects_of,common/side_stack record/libraries record/stack) $(BUILD)/record-stacks.map
	$(LINK_PRELOADED) $(UNWIND_LIBS)

# A linker may refuse a name that the library does not define, so only this list has these two.
$(BUILD)/record-stacks.map: tools/record/exports.map
	@mkdir -p $(@D)
	sed 's/global:/& pipe2; pthread_kill;/' $< >$@

PRELOAD_LIBRARIES += $(RECORD_SO) $(RECORD_STACKS_SO)
all: $(RECORD_SO) $(RECORD_STACKS_SO)
$(MEMFIT): | $(RECORD_SO) $(RECORD_STACKS_SO)
