# Pins the names, values, layouts and signatures that users' programs depend on.

STRICT := -Wall -Wextra -Wconversion -Werror -pedantic-errors -fsyntax-only

.PHONY: test-abi
test: test-abi

test-abi: lib $(call objects_of,tests/abi/layout.c)
	@$(CC) -std=c99 $(STRICT) -x c include/libmem.h
	@$(CC) -std=c11 $(STRICT) -x c include/libmem.h
	@$(CXX) -std=c++11 $(STRICT) -x c++ include/libmem.h
	@tests/abi/names.sh $(BUILD)
