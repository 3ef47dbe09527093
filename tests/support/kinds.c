#include "support/kinds.h"

const unsigned kind_flags[N_KINDS] = {
    [FIRST_FIT] = MEM_FREELIST | MEM_FIRST_FIT,
    [NEXT_FIT] = MEM_FREELIST | MEM_NEXT_FIT,
    [BEST_FIT] = MEM_FREELIST | MEM_BEST_FIT,
    [WORST_FIT] = MEM_FREELIST | MEM_WORST_FIT,
    [TLSF] = MEM_TLSF,
    [BUDDY] = MEM_BUDDY,
    [FIBONACCI] = MEM_FIBONACCI,
    [SLAB] = MEM_SLAB,
    [GENERAL] = MEM_GENERAL,
    [BUMP] = MEM_BUMP,
};

long alignment_owed(long size)
{
    long alignment = _Alignof(max_align_t);
    while (alignment > size)
        alignment /= 2;
    return alignment;
}
