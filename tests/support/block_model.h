/* The free list and TLSF, run in step with an implicit list that is searched from end to end. */
#ifndef TESTS_BLOCK_MODEL_H
#define TESTS_BLOCK_MODEL_H

#include "support/arena.h"

enum { N_FITS = 4 };
extern const struct mem_policy *const fit_policies[N_FITS];

struct model_script {
    size_t arena_size;
    uint32_t max_size; /* requests are spread over every scale up to this */
    int n_steps;
    bool movable; /* also allocate movable blocks, and compact */
};

/* Random operations. A fit must agree with the list on every address, and TLSF may use any hole. */
void model_run(const struct mem_policy *policy, struct model_script script);

/* Damages the control data, and the first `node_bytes` of each hole, one bit at a time. */
void assert_damage_is_found(const struct mem_policy *policy, size_t node_bytes);

/* What holds for every policy on these blocks. */
void assert_bad_frees_are_refused(const struct mem_policy *policy);
void assert_serves_whole_arena(const struct mem_policy *policy);
void assert_touches_little(const struct mem_policy *policy);
void assert_reuses_aligned_hole(const struct mem_policy *policy);

static inline void open_blocks(struct test_arena *self, const struct mem_policy *policy,
                               size_t size)
{
    arena_open(self, policy, (struct mem_params){.n_bytes = size}, 0);
}

#endif
