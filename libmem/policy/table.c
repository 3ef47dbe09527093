/* The policies of this build. */
#include "base/options.h"
#include "policy/policy.h"

/* The formatter would give each row three lines. */
/* clang-format off */
#define ROW(flag, fit, policy) case (flag) | (fit): return MEM_BUILT(flag) ? &(policy) : NULL
/* clang-format on */

const struct mem_policy *mem_policy_for(unsigned flags)
{
    switch (flags) {
        ROW(MEM_GENERAL, 0, mem_general_policy);
        ROW(MEM_BUDDY, 0, mem_buddy_policy);
        ROW(MEM_SLAB, 0, mem_slab_policy);
        ROW(MEM_FREELIST, MEM_FIRST_FIT, mem_first_fit_policy);
        ROW(MEM_FREELIST, MEM_NEXT_FIT, mem_next_fit_policy);
        ROW(MEM_FREELIST, MEM_BEST_FIT, mem_best_fit_policy);
        ROW(MEM_FREELIST, MEM_WORST_FIT, mem_worst_fit_policy);
        ROW(MEM_FIBONACCI, 0, mem_fibonacci_policy);
        ROW(MEM_BUMP, 0, mem_bump_policy);
        ROW(MEM_TLSF, 0, mem_tlsf_policy);
    default:
        return NULL;
    }
}
