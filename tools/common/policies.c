#include "policies.h"

#include <libmem.h>
#include <strings.h>

#define FLAGS(flags) flags, #flags

const struct policy policies[N_POLICIES] = {
    {"buddy", FLAGS(MEM_BUDDY)},
    {"slab", FLAGS(MEM_SLAB)},
    {"first-fit", FLAGS(MEM_FREELIST | MEM_FIRST_FIT)},
    {"next-fit", FLAGS(MEM_FREELIST | MEM_NEXT_FIT)},
    {"best-fit", FLAGS(MEM_FREELIST | MEM_BEST_FIT)},
    {"worst-fit", FLAGS(MEM_FREELIST | MEM_WORST_FIT)},
    {"general", FLAGS(MEM_GENERAL)},
    {"fibonacci", FLAGS(MEM_FIBONACCI)},
    {"bump", FLAGS(MEM_BUMP)},
    {"tlsf", FLAGS(MEM_TLSF)},
};

const struct policy *policy_named(const char *name)
{
    for (int i = 0; i < N_POLICIES; i++) {
        if (strcasecmp(policies[i].name, name) == 0)
            return &policies[i];
    }
    return NULL;
}
