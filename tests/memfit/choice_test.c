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
    const char *recommended, *faster;
    int64_t request; /* the trace's only one; 0 stands for a small size */
} cases[] = {
    {{{"best-fit", 865000, 15}, {"bump", 861000, 6}}, "best-fit", "", 0},
    {{{"best-fit", 400, 0}, {"bump", 320, 0}}, "best-fit", "", 0},
    {{{"best-fit", 100000, 15}, {"bump", 100500, 6}}, "best-fit", "", 0},
    {{{"best-fit", 100000, 15}, {"bump", 90000, 6}}, "bump", "", 0},
    {{{"best-fit", 0, 0}, {"bump", 90000, 6}}, "bump", "", 0},
    {{{"best-fit", 100000, 15}, {"bump", 130000, 6}}, "best-fit", "bump", 0},
    {{{"slab", 140000, 11}, {"best-fit", 100000, 58}, {"tlsf", 100016, 30}}, "tlsf", "slab", 0},
    {{{"slab", 140000, 28}, {"best-fit", 100000, 58}, {"tlsf", 101000, 30}}, "tlsf", "", 0},
    {{{"slab", 160000, 11}, {"best-fit", 100000, 58}, {"tlsf", 101016, 30}}, "best-fit", "tlsf", 0},
    /* The kind counts, and not the time that happened to be measured. */
    {{{"best-fit", 100000, 29}, {"tlsf", 100030, 33}}, "tlsf", "", 0},
    {{{"first-fit", 100016, 30}, {"best-fit", 100000, 33}}, "best-fit", "", 0},
    {{{"best-fit", 100000, 0}, {"general", 100900, 0}, {"tlsf", 100030, 0}}, "general", "", 0},
    {{{"best-fit", 100000, 0}, {"general", 100900, 0}, {"tlsf", 100030, 0}}, "tlsf", "", 90000},
    {{{"slab", 0, 0}}, "", "", 0},
};

static const char *name_or_none(const struct result *result)
{
    return result != NULL ? name_of(result) : "";
}

START_TEST(size_and_kind_decide_and_speed_is_named)
{
    struct trace_op op = {.kind = TRACE_ALLOC, .size = cases[_i].request ? cases[_i].request : 32};
    struct comparison comparison = {.trace = &(struct trace){.ops = &op, .n_ops = 1}};
    for (int i = 0; i < MOST_ROWS && cases[_i].rows[i].name != NULL; i++) {
        struct result *result = &comparison.results[comparison.n_results++];
        result->fit.setup.policy = policy_named(cases[_i].rows[i].name);
        result->fit.smallest_heap = cases[_i].rows[i].smallest_heap;
        result->ns_per_op = cases[_i].rows[i].ns_per_op;
    }
    choose_policy(&comparison);
    ck_assert_str_eq(name_or_none(comparison.recommended), cases[_i].recommended);
    ck_assert_str_eq(name_or_none(comparison.faster), cases[_i].faster);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("memfit choice");
    tcase_add_loop_test(add_case(suite, "choice"), size_and_kind_decide_and_speed_is_named, 0,
                        COUNT_OF(cases));
    return suite;
}
