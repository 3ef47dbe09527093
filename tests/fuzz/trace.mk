# make fuzz-trace                   a short pass over the trace readers, the same every time
# make fuzz-trace FUZZ_SECONDS=900  a long one, which goes on from what earlier ones found

TRACE_FUZZER := $(BUILD)/fuzz/trace_fuzz
TRACE_CORPUS := $(BUILD)/fuzz/trace-$(if $(FUZZ_SECONDS),corpus,scratch)
TRACE_FUZZER_SOURCES := tests/fuzz/trace_fuzz.c tools/memfit/symbols/demangle.c \
    $(filter-out %/command.c,$(wildcard $(patsubst %,tools/memfit/%/*.c,read report trace util)))

$(call objects_of,tests/fuzz/trace_fuzz.c): OWN_FLAGS = -Itools/memfit -Itools/common

$(TRACE_FUZZER): $(TRACE_FUZZER_SOURCES) $(wildcard tools/memfit/*/*.h)
	@mkdir -p $(@D)
	clang -std=c11 -D_GNU_SOURCE -Iinclude -Itools/memfit -Itools/common $(WARNINGS) -O1 -g \
	    -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all $(filter %.c,$^) \
	    $(MEMFIT_LIBS) -o $@

.PHONY: fuzz-trace
matrix: fuzz-trace
fuzz-trace: $(TRACE_FUZZER)
	@$(if $(FUZZ_SECONDS),,rm -rf $(TRACE_CORPUS);) mkdir -p $(TRACE_CORPUS)
	@$< -max_len=4096 -artifact_prefix=$(BUILD)/fuzz/trace- \
	    $(if $(FUZZ_SECONDS),-max_total_time=$(FUZZ_SECONDS),-seed=1 -runs=100000) \
	    $(TRACE_CORPUS) tests/memfit/traces 2>$<.log || { tail -n 60 $<.log; exit 1; }
	@echo "trace readers: $$(tail -n 1 $<.log)"
