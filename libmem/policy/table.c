/* The policies of this build. -DMEM_POLICIES='(MEM_TLSF | MEM_BUMP)' keeps only those named. */
#include "policy/policy.h"

#include <libmem.h>

#ifndef MEM_POLICIES
#define MEM_POLICIES (~0u)
#endif

/* The formatter would give each row three lines. */
/* clang-format off */
#define ROW(flag, fit, policy) {(flag) | (fit), (MEM_POLICIES) & (flag) ? &(policy) : NULL}
/* clang-format on */

static const struct {
    unsigned flags;
    const struct mem_policy *policy;
} rows[] = {
    ROW(MEM_GENERAL, 0, mem_general_policy),
    ROW(MEM_BUDDY, 0, mem_buddy_policy),
    ROW(MEM_SLAB, 0, mem_slab_policy),
    ROW(MEM_FREELIST, MEM_FIRST_FIT, mem_first_fit_policy),
    ROW(MEM_FREELIST, MEM_NEXT_FIT, mem_next_fit_policy),
    ROW(MEM_FREELIST, MEM_BEST_FIT, mem_best_fit_policy),
    ROW(MEM_FREELIST, MEM_WORST_FIT, mem_worst_fit_policy),
    ROW(MEM_FIBONACCI, 0, mem_fibonacci_policy),
    ROW(MEM_BUMP, 0, mem_bump_policy),
    ROW(MEM_TLSF, 0, mem_tlsf_policy),
};

const struct mem_policy *mem_policy_for(unsigned flags)
{
    for (size_t i = 0; i < sizeof rows / sizeof rows[0]; i++)
        if (rows[i].flags == flags)
            return rows[i].policy;
    return NULL;
}
