# make fuzz-api                  a short, seeded run of libFuzzer on the model of the interface
# make fuzz-api FUZZ_SECONDS=n   a long, random one, which keeps its corpus for the next

API_MODEL := $(call objects_of,$(wildcard tests/fuzz/api_model*.c) tests/fuzz/api_crowd.c)
API_FUZZER := $(BUILD)/tests/fuzz/api_fuzz
API_CORPUS := $(BUILD)/corpus

$(BUILD)/tests/api/model_test $(BUILD)/tests/sanitizer/sanitizer_test: $(API_MODEL)

$(API_FUZZER): $(API_MODEL) $(LIB_A) $(call objects_of,tests/fuzz/api_fuzz.c \
    $(addprefix tests/support/,audit.c kinds.c workers.c))
	@mkdir -p $(@D)
	$(LINK_C) -fsanitize=fuzzer $(filter %.o,$^) $(LIB_A) -o $@

.PHONY: fuzz-api run-api-fuzzer
matrix: fuzz-api

fuzz-api:
	$(STEP) CC=clang SANITIZE=address,undefined,fuzzer-no-link CFLAGS='-O1 -g' run-api-fuzzer

run-api-fuzzer: $(API_FUZZER)
	@mkdir -p $(API_CORPUS)
	$< -max_len=4096 -len_control=0 -timeout=60 -artifact_prefix=$(BUILD)/ \
	    $(if $(FUZZ_SECONDS),-max_total_time=$(FUZZ_SECONDS) $(API_CORPUS),-seed=1 -runs=2000) \
	    2>$<.log || { tail -n 80 $<.log; exit 1; }
	@echo "calls against the model: $$(tail -n 1 $<.log)"
