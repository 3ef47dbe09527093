# make amalgamation  the library as two files, $(BUILD)/libmem.c and $(BUILD)/libmem.h

AMALGAMATION := $(BUILD)/libmem.c $(BUILD)/libmem.h

.PHONY: amalgamation
amalgamation: $(AMALGAMATION)

$(BUILD)/libmem.c: packaging/amalgamate.awk $(LIB_SOURCES) $(wildcard libmem/*/*.h libmem/*/*/*.h) \
    $(BUILD)/libmem.h
	awk -v version=$(VERSION) -f $< $(sort $(LIB_SOURCES)) >$@

$(BUILD)/libmem.h: include/libmem.h
	@mkdir -p $(@D)
	cp $< $@

# Static names of two sources may clash only here, so the quick tests compile it both ways.
.PHONY: test-amalgamation
test: test-amalgamation

test-amalgamation: $(BUILD)/libmem.c
	@$(CC) -std=c11 $(WARNINGS) -fsyntax-only $<
	@$(CC) -std=c11 $(WARNINGS) -fsyntax-only -DMEM_FREESTANDING $<
	@echo "the two files compile with an OS and without"
