# memfit, which uses nothing of the library but its public header.

MEMFIT := $(BUILD)/memfit
MEMFIT_OBJECTS := $(call objects_of,$(wildcard tools/memfit/*.c tools/memfit/*/*.c) \
    tools/common/policies.c)
BSD_LIBS ?= -lbsd

$(MEMFIT_OBJECTS): OWN_FLAGS += -Itools/memfit -Itools/common

all: $(MEMFIT)
$(MEMFIT): $(MEMFIT_OBJECTS) $(LIB_A)
	$(LINK_C) $(filter %.o,$^) $(LIB_A) $(BSD_LIBS) -o $@
