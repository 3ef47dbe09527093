/* One policy on one arena, with no heap around it. */
#ifndef TESTS_ARENA_H
#define TESTS_ARENA_H

#include "policy/policy.h"

struct test_arena {
    const struct mem_policy *policy;
    struct mem_config config;
    uint32_t sizes[MEM_MAX_SLAB_SIZES];
    struct mem_arena *arena; /* the start of the control data */
    size_t control_bytes;
    struct mem_span mapping;
};

/* The arena starts `skew` bytes after a 1 MiB boundary. */
void arena_open(struct test_arena *self, const struct mem_policy *policy, struct mem_params params,
                size_t skew);
void arena_close(struct test_arena *self);

/* Asserts that `check` finds no fault, and that `walk` agrees with `measure` and `used_bytes`. */
void arena_assert_sound(const struct test_arena *self);

#endif
