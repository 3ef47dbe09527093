/* Which policies are recommended and named, given their sizes and times. */
#include "compare/comparison.h"
#include "support/suite.h"

enum { MOST_ROWS = 4 };

static const struct {
    struct {
        const char *name;
        long smallest_heap;
        double ns_per_op;
    } rows[MOST_ROWS];
    const char *recommended, *faster, *fastest;
} cases[] = {
    {{{"best-fit", 865000, 15}, {"bump", 861000, 6}}, "best-fit", "", ""},
    {{{"best-fit", 400, 0}, {"bump", 320, 0}}, "best-fit", "", ""},
    {{{"best-fit", 100000, 15}, {"bump", 90000, 6}}, "bump", "", ""},
    {{{"best-fit", 0, 0}, {"bump", 90000, 6}}, "bump", "", ""},
    {{{"best-fit", 100000, 15}, {"bump", 130000, 6}}, "best-fit", "", "bump"},
    {{{"slab", 140000, 11}, {"best-fit", 100000, 58}, {"tlsf", 100030, 30}},
     "best-fit",
     "tlsf",
     "slab"},
    {{{"slab", 140000, 28}, {"best-fit", 100000, 58}, {"tlsf", 100030, 30}},
     "best-fit",
     "tlsf",
     ""},
    {{{"slab", 160000, 11}, {"best-fit", 100000, 33}, {"tlsf", 100030, 30}}, "best-fit", "", ""},
    {{{"slab", 0, 0}}, "", "", ""},
};

static const char *name_of(const struct result *result)
{
    return result != NULL ? result->fit.setup.policy->name : "";
}

START_TEST(size_decides_and_speed_is_named)
{
    struct comparison comparison = {0};
    for (int i = 0; i < MOST_ROWS && cases[_i].rows[i].name != NULL; i++) {
        struct result *result = &comparison.results[comparison.n_results++];
        result->fit.setup.policy = policy_named(cases[_i].rows[i].name);
        result->fit.smallest_heap = cases[_i].rows[i].smallest_heap;
        result->ns_per_op = cases[_i].rows[i].ns_per_op;
    }
    choose_policy(&comparison);
    ck_assert_str_eq(name_of(comparison.recommended), cases[_i].recommended);
    ck_assert_str_eq(name_of(comparison.faster), cases[_i].faster);
    ck_assert_str_eq(name_of(comparison.fastest), cases[_i].fastest);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("memfit choice");
    tcase_add_loop_test(add_case(suite, "choice"), size_decides_and_speed_is_named, 0,
                        COUNT_OF(cases));
    return suite;
}
