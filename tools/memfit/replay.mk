# What a program that replays traces must be linked with; replay_resize.c says why.

REPLAYERS := $(MEMFIT) $(MEMFIT_SUITES)

$(REPLAYERS): private LINK_C += -pthread -Wl,--wrap=memcpy,--wrap=memmove
$(REPLAYERS): $(call objects_of,$(wildcard tools/memfit/replay_*.c))
