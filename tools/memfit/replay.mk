# What a program that replays traces must be linked with; replay/resize.c says why.

$(MEMFIT) $(MEMFIT_SUITES): private LINK_C += -pthread -Wl,--wrap=memcpy,--wrap=memmove
$(MEMFIT_SUITES): $(call objects_of,tools/memfit/replay/resize.c)
