/* Seeded random programs for the model of the whole interface, and for that of limits under
 * threads. */
#include "api/fake_os.h"
#include "fuzz/api_crowd.h"
#include "fuzz/api_model.h"
#include "support/reports.h"

#include <unistd.h>

enum { N_SEEDS = 10, PROGRAMS_PER_SEED = 12, PROGRAM_BYTES = 6000, CROWD_BYTES = 40000 };

START_TEST(the_library_agrees_with_the_model)
{
    uint64_t seed = _i;
    long n_blocks = 0;
    for (int i = 0; i < PROGRAMS_PER_SEED; i++) {
        uint8_t program[PROGRAM_BYTES];
        for (int j = 0; j < PROGRAM_BYTES; j++)
            program[j] = random_below(&seed, UINT8_MAX + 1);
        n_blocks += run_model(program, sizeof program);
    }
    ck_assert_int_gt(n_blocks, PROGRAMS_PER_SEED * 100);
}
END_TEST

START_TEST(threads_pass_no_limit_and_are_refused_no_idle_page)
{
    static uint8_t program[CROWD_BYTES];
    if (_i < 2 && getpagesize() == 4096)
        fake_os.page_size = _i ? 16384 : 65536;
    uint64_t seed = _i;
    for (int i = 0; i < CROWD_BYTES; i++)
        program[i] = random_below(&seed, UINT8_MAX + 1);
    ck_assert_int_gt(run_crowd(program, sizeof program), CROWD_BYTES);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("model");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, the_library_agrees_with_the_model, 0, N_SEEDS);
    tcase_add_loop_test(tests, threads_pass_no_limit_and_are_refused_no_idle_page, 0, N_SEEDS);
    return suite;
}
