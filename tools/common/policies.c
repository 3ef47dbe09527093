#include "policies.h"

#include <libmem.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define FLAGS(flags) flags, #flags

enum { PAGE = 4096 };

const struct policy policies[N_POLICIES] = {
    {"buddy", FLAGS(MEM_BUDDY), PAGE},
    {"slab", FLAGS(MEM_SLAB), PAGE},
    {"first-fit", FLAGS(MEM_FREELIST | MEM_FIRST_FIT), LONG_MAX},
    {"next-fit", FLAGS(MEM_FREELIST | MEM_NEXT_FIT), LONG_MAX},
    {"best-fit", FLAGS(MEM_FREELIST | MEM_BEST_FIT), LONG_MAX},
    {"worst-fit", FLAGS(MEM_FREELIST | MEM_WORST_FIT), LONG_MAX},
    {"general", FLAGS(MEM_GENERAL), LONG_MAX},
    {"fibonacci", FLAGS(MEM_FIBONACCI), PAGE},
    {"bump", FLAGS(MEM_BUMP), LONG_MAX},
    {"tlsf", FLAGS(MEM_TLSF), LONG_MAX},
};

const struct policy *policy_named(const char *name)
{
    for (int i = 0; i < N_POLICIES; i++) {
        if (strcasecmp(policies[i].name, name) == 0)
            return &policies[i];
    }
    return NULL;
}

struct policy_names all_policy_names(void)
{
    struct policy_names names = {""};
    for (int i = 0; i < N_POLICIES; i++) {
        size_t used = strlen(names.text);
        snprintf(names.text + used, sizeof names.text - used, "%s%s", i == 0 ? "" : ", ",
                 policies[i].name);
    }
    return names;
}

long policy_alignment(const struct policy *policy, long unit)
{
    long lowest_bit = unit & -unit;
    bool follows_unit = policy->flags == MEM_SLAB || policy->flags == MEM_FIBONACCI;
    return follows_unit && lowest_bit < policy->largest_alignment ? lowest_bit
                                                                  : policy->largest_alignment;
}
