/* Sampling in libmem-malloc, whose fast paths are its own. */
#include "support/profile.h"
#include "support/suite.h"

#include <libmem.h>
#include <stdlib.h>

enum { MEAN = 4096, N_WAYS = 5 };

void *_Znwm(size_t size); /* NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void *_Znwj(size_t size); /* NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

#if SIZE_MAX > UINT32_MAX
#define operator_new _Znwm
#else
#define operator_new _Znwj
#endif

static void *volatile last;

static __attribute__((noinline)) void *allocate(int way, size_t size)
{
    last = way == 0   ? malloc(size)
           : way == 1 ? calloc(1, size)
           : way == 2 ? realloc(malloc(size / 4), size)
           : way == 3 ? aligned_alloc(64, size)
                      : operator_new(size);
    return last;
}

static void churn(int way, size_t size, long count, int keeps)
{
    for (long i = 0; i < count; i++) {
        free(allocate(way, size));
        if (keeps)
            allocate(way, size);
    }
}

/* The second half of the runs have a heap chosen. */
START_TEST(estimates_are_unbiased_for_every_size)
{
    const long sizes[] = {5, 71, 1001, 9001};
    int way = _i % N_WAYS, heap = MEM_PROCESS;
    if (_i >= N_WAYS)
        ck_assert_int_eq(memuse(heap = meminit_from(MEM_OS, MEM_NO_LIMIT, MEM_GENERAL, 0, NULL)),
                         0);
    for (int i = way == 2; i < COUNT_OF(sizes); i++) {
        long count =
            1000L * MEAN / (sizes[i] < MEAN ? sizes[i] : MEAN) / (way == 3 && i == 0 ? 4 : 1);
        ck_assert_int_eq(memoption(MEM_SAMPLE_BYTES, 0), 0);
        churn(way, (size_t)sizes[i], 2000, 0);
        ck_assert_int_eq(memoption(MEM_SAMPLE_BYTES, MEAN), 0);
        churn(way, (size_t)sizes[i], count, 1);
        struct estimate sum = estimate_of(heap, sizes[i]);
        ck_assert_msg(is_near(sum.n_blocks, count, sum.n_samples) &&
                          is_near(sum.n_bytes, count * sizes[i], sum.n_samples),
                      "%ld blocks of %ld bytes, for %ld", sum.n_blocks, sizes[i], count);
#if defined(__OPTIMIZE__) && (defined(__x86_64__) || defined(__aarch64__))
        ck_assert_uint_lt(sum.first_address - (uintptr_t)allocate, 500);
        ck_assert_int_eq(sum.least_frames, sum.most_frames);
#endif
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("sampling malloc");
    tcase_add_loop_test(add_case(suite, "malloc"), estimates_are_unbiased_for_every_size, 0,
                        2 * N_WAYS);
    return suite;
}
