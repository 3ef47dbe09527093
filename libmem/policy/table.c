/* The policies of this build. */
#include "base/options.h"
#include "policy/policy.h"

const struct mem_policy *mem_policy_for(unsigned flags)
{
    switch (flags) {
#if MEM_BUILT(MEM_GENERAL)
    case MEM_GENERAL:
        return &mem_general_policy;
#endif
#if MEM_BUILT(MEM_BUDDY)
    case MEM_BUDDY:
        return &mem_buddy_policy;
#endif
#if MEM_BUILT(MEM_SLAB)
    case MEM_SLAB:
        return &mem_slab_policy;
#endif
#if MEM_BUILT(MEM_FREELIST)
    case MEM_FREELIST | MEM_FIRST_FIT:
        return &mem_first_fit_policy;
    case MEM_FREELIST | MEM_NEXT_FIT:
        return &mem_next_fit_policy;
    case MEM_FREELIST | MEM_BEST_FIT:
        return &mem_best_fit_policy;
    case MEM_FREELIST | MEM_WORST_FIT:
        return &mem_worst_fit_policy;
#endif
#if MEM_BUILT(MEM_FIBONACCI)
    case MEM_FIBONACCI:
        return &mem_fibonacci_policy;
#endif
#if MEM_BUILT(MEM_BUMP)
    case MEM_BUMP:
        return &mem_bump_policy;
#endif
#if MEM_BUILT(MEM_TLSF)
    case MEM_TLSF:
        return &mem_tlsf_policy;
#endif
    default:
        return NULL;
    }
}
