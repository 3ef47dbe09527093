/* What very many heaps, threads or bytes cost the whole process. */
#include "scale/process.h"
#include "support/trees.h"

#include <unistd.h>

enum { FEW_MAPPINGS = 200 };

/* Resident memory and page tables. */
static long footprint(void)
{
    return (process_status("VmRSS:") + process_status("VmPTE:")) * KIB;
}

START_TEST(a_million_unused_children_take_a_kib_each)
{
    enum { N_HEAPS = 1000000 };
    long before = footprint();
    int parent = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT), last = 0;
    for (int i = 0; i < N_HEAPS; i++)
        last = open_growing(parent, GENERAL, 0, 256 * MIB);
    ck_assert_int_le(footprint() - before, (long)N_HEAPS * KIB);
    ck_assert_int_lt(count_mappings(), FEW_MAPPINGS);
    ck_assert_int_eq(memowner(must_alloc(last, SMALL)), last);
    ck_assert_int_eq(open_heap(TLSF, 0, MIB), FIRST_HANDLE);
    ck_assert_int_eq(memdestroy(parent), 0);
    ASSERT_CLOSED(last);
}
END_TEST

enum { N_TENANTS = 10000, N_VISITORS = 4, VISIT_BYTES = 5000 };

struct tenants {
    int heaps[N_TENANTS];
    long live;
    uint64_t seed;
};

static void visit_each_tenant(void *context)
{
    struct tenants *tenants = context;
    for (int i = 0; i < N_TENANTS; i++) {
        for (long left = VISIT_BYTES, size; left > 0; left -= size, tenants->live += size) {
            size = 16 + random_below(&tenants->seed, 16 << random_below(&tenants->seed, 8));
            memset(must_alloc(tenants->heaps[i], size), 1, size);
        }
    }
}

START_TEST(tenants_cost_little_more_than_their_data_and_leave_nothing)
{
    static struct tenants tenants;
    long before = footprint();
    int parent = open_source(_i, MEM_NO_LIMIT);
    for (int i = 0; i < N_TENANTS; i++)
        tenants.heaps[i] = open_growing(parent, GENERAL, 0, 256 * MIB);
    struct worker visitors[N_VISITORS];
    for (int i = 0; i < N_VISITORS; i++) {
        worker_start(&visitors[i]);
        worker_run(&visitors[i], visit_each_tenant, &tenants);
    }
    long own_pages = parent == MEM_OS ? (long)N_TENANTS * getpagesize() : 0;
    ck_assert_int_le(footprint() - before - own_pages, tenants.live / 100 * 135);
    ck_assert_int_lt(count_mappings(), FEW_MAPPINGS);
    ck_assert_int_eq(process_status("Threads:"), 1 + N_VISITORS);

    for (int i = 0; i < N_TENANTS; i++)
        REQUIRE(memdestroy(tenants.heaps[i]) == 0);
    REQUIRE(parent == MEM_OS || memdestroy(parent) == 0);
    ck_assert_int_le(footprint() - before, tenants.live / 10);
    for (int i = 0; i < N_VISITORS; i++)
        worker_stop(&visitors[i]);
}
END_TEST

enum { CROWD = 300 };

static void touch_each_heap(void *heaps)
{
    for (int i = 0; i < CROWD; i++)
        memfree(must_alloc(((int *)heaps)[i], 64));
}

START_TEST(a_crowd_of_threads_in_a_crowd_of_heaps_shares_its_mappings)
{
    static struct worker workers[CROWD];
    int heaps[CROWD];
    for (int i = 0; i < CROWD; i++)
        worker_start(&workers[i]);
    long before = footprint(), n_mappings = count_mappings();
    for (int i = 0; i < CROWD; i++)
        heaps[i] = _i ? open_growing(MEM_OS, GENERAL, 0, MIB) : open_heap(GENERAL, 0, MIB);
    for (int i = 0; i < CROWD; i++)
        worker_run(&workers[i], touch_each_heap, heaps);
    ck_assert_int_lt(footprint() - before, 100 * MIB);
    ck_assert_int_lt(count_mappings() - n_mappings, FEW_MAPPINGS);

    for (int i = 0; i < CROWD; i++)
        REQUIRE(memdestroy(heaps[i]) == 0);
    ck_assert_int_lt(footprint() - before, 16 * MIB);
    for (int i = 0; i < CROWD; i++)
        worker_stop(&workers[i]);
}
END_TEST

START_TEST(a_fixed_heap_costs_what_it_holds_whatever_its_size)
{
    enum { N_HEAPS = 400, N_SIZES = 64 };
    long before = process_status("VmRSS:"), live = 0;
    for (int i = 0; i < N_HEAPS; i++) {
        int heap = open_heap(GENERAL, 0, 256 * MIB);
        for (long size = 16; size <= 16 * N_SIZES; live += size, size += 16)
            memset(must_alloc(heap, size), 1, size);
    }
    ck_assert_int_lt((process_status("VmRSS:") - before) * KIB, 3 * live);
}
END_TEST

static struct {
    pthread_key_t key;
    int heap;
    int n_rounds;
} late;

static void call_in_the_last_round(void *value)
{
    if (++late.n_rounds % PTHREAD_DESTRUCTOR_ITERATIONS != 0)
        pthread_setspecific(late.key, value);
    else
        warm_cache(&late.heap);
}

static void leave_all_to_the_destructor(int index, void *value)
{
    (void)index;
    pthread_setspecific(late.key, value);
}

/* No destructor of the library's runs after that call. */
START_TEST(threads_whose_first_call_is_their_last_act_leave_nothing)
{
    enum { N_WARM_UPS = 100, N_LATE = 5000 };
    late.heap = _i % 2 ? open_growing(MEM_OS, SLAB + _i / 2, 0, MEM_NO_LIMIT)
                       : open_heap(SLAB + _i / 2, 0, 1024 * MIB);
    warm_cache(&late.heap); /* so that the library's key comes first */
    ck_assert_int_eq(pthread_key_create(&late.key, call_in_the_last_round), 0);
    long before = 0;
    for (int i = 0; i < N_WARM_UPS + N_LATE; i++) {
        if (i == N_WARM_UPS)
            before = footprint();
        run_threads(1, leave_all_to_the_destructor, &late);
    }
    ck_assert_int_eq(late.n_rounds, (N_WARM_UPS + N_LATE) * PTHREAD_DESTRUCTOR_ITERATIONS);
    ck_assert_int_lt(footprint() - before, N_LATE * 256);
    ck_assert_int_eq(stats_of(late.heap).used_blocks, 0);
}
END_TEST

START_TEST(a_huge_realloc_never_holds_two_copies)
{
    enum { SIZE = 200 * MIB };
    int heap = _i == FROM_FIXED ? open_heap(GENERAL, 0, 5 * SIZE)
                                : open_growing(open_source(_i, MEM_NO_LIMIT), GENERAL, 0, LONG_MAX);
    char *block = memset(must_alloc(heap, SIZE), 1, SIZE);
    must_alloc(heap, MIB); /* in the way */
    block = memrealloc(heap, block, 2 * SIZE);
    ck_assert(block && block[0] == 1 && memcmp(block, block + 1, SIZE - 1) == 0);
    ck_assert_int_lt(process_status("VmHWM:") * KIB, SIZE / 4 * 5);
}
END_TEST

START_TEST(the_shares_of_a_limit_hold_at_a_hundred_mib)
{
    enum { LIMIT = 100 * MIB, SIZE = 100 };
    int heap = open_growing(open_source(FROM_GROWING, MEM_NO_LIMIT), _i, 0, LIMIT);
    struct chain all = fill_heap(heap, SIZE);
    ck_assert_int_ge(all.length * SIZE, LIMIT / 100 * 80);
    empty_heap(heap, _i, all);
    must_alloc(heap, LIMIT / 100 * 85);
    ck_assert_int_le(gauge_of(heap, MEM_PEAK_HELD), LIMIT);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("footprint");
    TCase *tests = add_reporting_case(suite);
    tcase_add_test(tests, a_million_unused_children_take_a_kib_each);
    tcase_add_loop_test(tests, tenants_cost_little_more_than_their_data_and_leave_nothing, FROM_OS,
                        FROM_GROWING + 1);
    tcase_add_loop_test(tests, a_crowd_of_threads_in_a_crowd_of_heaps_shares_its_mappings, 0, 2);
    tcase_add_test(tests, a_fixed_heap_costs_what_it_holds_whatever_its_size);
    tcase_add_loop_test(tests, threads_whose_first_call_is_their_last_act_leave_nothing, 0, 4);
    tcase_add_loop_test(tests, a_huge_realloc_never_holds_two_copies, FROM_OS, FROM_FIXED + 1);
    tcase_add_loop_test(tests, the_shares_of_a_limit_hold_at_a_hundred_mib, 0, TLSF + 1);
    tcase_add_loop_test(tests, the_shares_of_a_limit_hold_at_a_hundred_mib, GENERAL, N_KINDS);
    return suite;
}
