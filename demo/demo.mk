# The examples, in $(BUILD)/demo, and $(BUILD)/memtest. Only `make hosts` needs Lua and SQLite.

LUA_CFLAGS ?= $(patsubst -I%,-isystem %,$(shell pkg-config --cflags lua5.4))
LUA_LIBS ?= $(shell pkg-config --libs lua5.4)
SQLITE_LIBS ?= -lsqlite3

DEMOS := $(addprefix $(BUILD)/demo/,words server workloads tidying out_of_memory)
HOSTS := $(addprefix $(BUILD)/demo/,lua_host sqlite_host)
MEMTEST := $(BUILD)/memtest
MEMTEST_OBJECTS := $(call objects_of,$(wildcard demo/memtest/*.cpp))
POLICY_NAMES := $(call objects_of,tools/common/policies.c)

.PHONY: hosts
all: $(DEMOS) $(MEMTEST)
hosts: $(HOSTS)

$(BUILD)/obj/demo/workloads.o $(MEMTEST_OBJECTS): OWN_FLAGS = -Itools
$(BUILD)/demo/workloads: $(POLICY_NAMES)
$(BUILD)/obj/demo/lua_host.o: OWN_FLAGS = $(LUA_CFLAGS)
$(BUILD)/demo/lua_host: HOST_LIBS = $(LUA_LIBS)
$(BUILD)/demo/sqlite_host: HOST_LIBS = $(SQLITE_LIBS)

$(DEMOS) $(HOSTS): $(BUILD)/%: $(BUILD)/obj/%.o $(LIB_A)
	@mkdir -p $(@D)
	$(LINK_C) $(filter %.o,$^) $(LIB_A) $(HOST_LIBS) -pthread -o $@

$(MEMTEST): $(MEMTEST_OBJECTS) $(POLICY_NAMES) $(LIB_A)
	$(LINK_CXX) $^ -lbsd -o $@

# Prints a command as a shell's prompt would, then runs it.
show = @printf '\n$$ %s\n' $(call quoted,$(1)) && $(1)

# A program that knows nothing of libmem, and that every Debian has.
REAL_PROGRAM = perl -nE '$$seen{+lc}++ for /\w+/g; END { say 0 + %seen, " words" }' man/*.3

demo: $(DEMOS) $(MEMTEST) $(BUILD)/memfit
	$(call show,$(BUILD)/demo/words)
	$(call show,$(BUILD)/demo/server)
	$(call show,$(BUILD)/demo/workloads)
	$(call show,$(BUILD)/demo/tidying)
	$(call show,$(MEMTEST) 3 6)
	$(call show,$(BUILD)/memfit compare -- $(REAL_PROGRAM))

# The figures for the last section of design.pdf; `make bench-publish` publishes them.
.PHONY: bench-memtest
bench-memtest: $(MEMTEST)
	demo/memtest/sweep.sh $(MEMTEST) $(BUILD)/bench
