# make lint-layers  holds the library to the layers that libmem/README lists

.PHONY: lint-layers
lint: lint-layers

lint-layers: $(LIB_OBJECTS)
	tests/layers/check.sh $^
