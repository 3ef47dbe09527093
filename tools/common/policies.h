/* The policies by the names that users type. Needs nothing but strcasecmp. */
#ifndef MEMFIT_POLICIES_H
#define MEMFIT_POLICIES_H

enum { N_POLICIES = 10 };

/* The most that one region holds, under any of them. */
#define LARGEST_REGION      (1LL << 36)
#define LARGEST_REGION_TEXT "the 64 GiB that one region of a heap can hold"

struct policy {
    const char *name;       /* "best-fit" */
    unsigned int flags;     /* for meminit */
    const char *flags_in_c; /* "MEM_FREELIST | MEM_BEST_FIT" */
};

extern const struct policy policies[N_POLICIES];

/* Returns NULL for an unknown name. Letter case does not matter. */
const struct policy *policy_named(const char *name);

#endif
