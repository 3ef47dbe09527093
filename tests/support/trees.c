#include "support/trees.h"

const unsigned option_sets[] = {
    0,          MEM_UNSHARED, MEM_CHECKED,
    MEM_TAGGED, MEM_HEADROOM, MEM_UNSHARED | MEM_CHECKED | MEM_TAGGED | MEM_HEADROOM,
};

int n_option_sets(int kind)
{
    return kind == BUMP ? 2 : COUNT_OF(option_sets);
}

int open_source(int source, long n_bytes)
{
    switch (source) {
    case FROM_GROWING:
        return open_growing(MEM_OS, GENERAL, 0, n_bytes);
    case FROM_FIXED:
        return open_heap(BEST_FIT, 0, n_bytes);
    case FROM_BUFFER:
        return open_heap_at(new_buffer(n_bytes), TLSF, 0, n_bytes);
    default:
        return MEM_OS;
    }
}

int open_growing(int source, int kind, unsigned options, long limit)
{
    int heap = meminit_from(source, limit, kind_flags[kind] | options, 0, NULL);
    REQUIRE(heap >= FIRST_HANDLE + N_HANDLES);
    return heap;
}

long gauge_of(int heap, int gauge)
{
    long figure = memgauge(heap, gauge);
    REQUIRE(figure >= 0);
    return figure;
}

long held_by(int heap)
{
    return gauge_of(heap, MEM_HELD);
}

void empty_heap(int heap, int kind, struct chain all)
{
    if (kind == BUMP)
        REQUIRE(memreset(heap) == 0);
    else
        free_chain(all);
}
