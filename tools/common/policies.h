/* The policies by the names that users type. It calls no malloc. */
#ifndef MEMFIT_POLICIES_H
#define MEMFIT_POLICIES_H

enum { N_POLICIES = 10, MOST_SLAB_SIZES = 64 };

/* The most that one region holds, under any of them. */
#define LARGEST_REGION      (1LL << 36)
#define LARGEST_REGION_TEXT "the 64 GiB that one region of a heap can hold"

struct policy {
    const char *name;       /* "best-fit" */
    unsigned int flags;     /* for meminit */
    const char *flags_in_c; /* "MEM_FREELIST | MEM_BEST_FIT" */
    long largest_alignment; /* with the parameters that suit it best; LONG_MAX for any */
};

extern const struct policy policies[N_POLICIES];

/* Returns NULL for an unknown name. Letter case does not matter. */
const struct policy *policy_named(const char *name);

struct policy_names {
    char text[N_POLICIES * sizeof "first-fit, "];
};

/* "buddy, slab, ...", for a message. */
struct policy_names all_policy_names(void);

/* How far the policy can align a block. `unit` is the object size under slab, and the basic block
 * under Fibonacci. */
long policy_alignment(const struct policy *policy, long unit);

#endif
