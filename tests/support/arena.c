#include "support/arena.h"

#include "base/bits.h"
#include "support/suite.h"

#include <sys/mman.h>

#define BOUNDARY ((size_t)1 << 20)

void arena_open(struct test_arena *self, const struct mem_policy *policy, struct mem_params params,
                size_t skew)
{
    *self = (struct test_arena){.policy = policy, .config.sizes = self->sizes};
    if (policy->configure)
        ck_assert_pstr_eq(policy->configure(&self->config, &params, false).format, NULL);
    struct mem_plan plan = policy->plan(&self->config, params.n_bytes);
    ck_assert_uint_eq(skew % plan.alignment, 0);

    size_t length = plan.control + BOUNDARY + skew + params.n_bytes;
    char *start = mmap(NULL, length, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    ck_assert_ptr_ne(start, MAP_FAILED);
    self->mapping = (struct mem_span){start, length};
    self->control_bytes = plan.control;
    self->arena = (struct mem_arena *)start;
    char *control_end = start + plan.control;
    self->arena->base = control_end + padding_before(control_end, BOUNDARY) + skew;
    self->arena->size = params.n_bytes - params.n_bytes % plan.step;
    policy->init(self->arena, &self->config);
}

void arena_close(struct test_arena *self)
{
    ck_assert_int_eq(munmap(self->mapping.start, self->mapping.size), 0);
}

struct census {
    const char *end;
    size_t bytes[2], blocks[2];
};

static int count(void *context, struct mem_span span, bool used)
{
    struct census *census = context;
    if (span.start < census->end)
        return 1;
    census->end = span.start + span.size;
    census->bytes[used] += span.size;
    census->blocks[used]++;
    return 0;
}

void arena_assert_sound(const struct test_arena *self)
{
    const struct mem_arena *arena = self->arena;
    ck_assert_pstr_eq(self->policy->check(arena, &self->config).what, NULL);

    struct census census = {.end = arena->base};
    ck_assert_msg(self->policy->walk(arena, count, &census) == 0, "the walk went backwards");
    ck_assert(census.end <= arena->base + arena->size);

    struct mem_usage usage = self->policy->measure(arena);
    ck_assert_uint_eq(census.bytes[true], arena->used_bytes);
    ck_assert_uint_eq(census.blocks[true], usage.used_blocks);
    ck_assert_uint_eq(census.bytes[false], usage.free_bytes);
    ck_assert_uint_eq(census.blocks[false], usage.free_blocks);
}
