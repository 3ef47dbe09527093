/* What the options of memfit run may be. The preload library holds its variables to the same. */
#ifndef MEMFIT_HEAP_OPTIONS_H
#define MEMFIT_HEAP_OPTIONS_H

#include "environment.h"
#include "policies.h"
#include "size.h"

#include <libmem.h>
#include <stdbool.h>

enum {
    SLAB_PAGE = 4096,
    MOST_SLAB_PAGES = 256 * 1024,
    SLAB_SIZE_STEP = 16, /* malloc aligns every block this far */
};

#define PARM1_RULE                                                                                 \
    "a page for buddy (a power of two) or a basic block for fibonacci, up to 16k, or the pages "   \
    "in a slab, up to 256k"

/* 0 stands for the policy's own choice. */
static inline bool takes_parm1(unsigned int flags, int64_t parm1)
{
    if (parm1 <= 0)
        return parm1 == 0;
    if (flags == MEM_SLAB)
        return parm1 <= MOST_SLAB_PAGES;
    bool is_power_of_two = (parm1 & (parm1 - 1)) == 0;
    return parm1 <= SMALLEST_BUDGET &&
           (flags == MEM_FIBONACCI || (flags == MEM_BUDDY && is_power_of_two));
}

#define SLAB_SIZES_RULE "for slab, up to 64 sizes that fit in a slab, such as 16,48,1k"

/* Fills in parm2, with each size rounded up as malloc needs. False if it breaks the rule. */
static inline bool read_slab_sizes(const char *text, unsigned int flags, long parm1,
                                   int sizes[MOST_SLAB_SIZES + 1])
{
    long slab_bytes = (parm1 != 0 ? parm1 : MOST_SLAB_PAGES) * SLAB_PAGE;
    for (int i = 0; flags == MEM_SLAB && i < MOST_SLAB_SIZES; i++) {
        size_t length = strcspn(text, ",");
        int64_t size = size_from_span(text, length);
        if (size <= 0 || size > slab_bytes)
            return false;
        sizes[i] = (int)(size + SLAB_SIZE_STEP - 1) / SLAB_SIZE_STEP * SLAB_SIZE_STEP;
        sizes[i + 1] = 0;
        if (text[length] == '\0')
            return true;
        text += length + 1;
    }
    return false;
}

#define CHECKED_RULE "a bump heap cannot be checked"

#endif
