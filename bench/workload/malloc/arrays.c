/*
 * Growing arrays: each step makes a random one half as long again by realloc. An array that has
 * reached its final length, from 256 bytes to 1 MiB, is freed and starts anew.
 */
#include "touch.h"
#include "workload/workload.h"

enum { FINAL_OVER_MIXED = 16 };

struct array {
    unsigned char *bytes;
    size_t length, final_length;
};

static void grow(struct array *array, uint64_t random)
{
    if (array->length >= array->final_length) {
        free_touched(array->bytes);
        *array = (struct array){.final_length = FINAL_OVER_MIXED * random_size(random)};
    }
    size_t length = array->length ? array->length + array->length / 2 : SMALLEST;
    unsigned char *bytes = realloc(array->bytes, length);
    if (bytes && array->length && bytes[array->length - 1] != TOUCHED)
        errx(EXIT_FAILURE, "realloc lost the contents of %p", (void *)bytes);
    array->bytes = touch_pages(bytes, array->length, length);
    array->length = length;
}

struct figure run_growing_arrays(const struct settings *settings)
{
    struct array *arrays = table_new(settings->live, sizeof *arrays);
    uint64_t state = 0;
    struct duration total = {0}, start = clock_now();
    for (long step = 0; step < settings->steps; step++) {
        uint64_t random = random_next(&state);
        grow(&arrays[random_slot(random, settings->live)], random);
    }
    clock_add_since(&total, start);
    return figure_per_step(total, settings->steps);
}
