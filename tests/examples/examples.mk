# The programs shown in the README, the docs and the manual must build cleanly and run.

EXAMPLE_FLAGS := -Iinclude -Wall -Wextra -Werror $(SANITIZER)

.PHONY: test-examples
matrix: test-examples

test-examples: $(LIB_A) $(BUILD)/libmem-malloc.a
	COMPILE_C='$(CC) $(EXAMPLE_FLAGS)' COMPILE_CXX='$(CXX) -std=c++17 $(EXAMPLE_FLAGS)' \
	    tests/examples/examples.sh $(BUILD) $(wildcard README.md docs/*.md man/*.3)
