/* What stays in RAM when a program frees much and then makes no call. The clock stands still. */
#include "api/fake_os.h"
#include "support/trees.h"

#include <sys/mman.h>
#include <unistd.h>

enum { TABLE = 48 * MIB, RECORD = 2000, LITTLE = 8 * MIB };

struct table {
    char **blocks;
    long length, size;
};

static struct table make_table(int heap, long size, long total)
{
    struct table table = {(char **)calloc(total / size, sizeof(char *)), total / size, size};
    for (long i = 0; i < table.length; i++)
        table.blocks[i] = memset(must_alloc(heap, size), 1, size);
    return table;
}

/* A prime stride visits every block once, in no helpful order. */
static void free_table(struct table table, long stride)
{
    for (long i = 0; i < table.length; i++)
        memfree(table.blocks[i * stride % table.length]);
}

/* By a sample of its pages. One that is no longer mapped is not in RAM either. */
static long resident_in(struct table table)
{
    enum { N_SAMPLES = 1000 };
    uintptr_t page = (uintptr_t)getpagesize();
    long step = table.length * table.size / N_SAMPLES, n_bytes = 0;
    for (long at = 0; at < N_SAMPLES * step; at += step) {
        uintptr_t address = (uintptr_t)table.blocks[at / table.size] + at % table.size;
        unsigned char state = 0;
        if (mincore((void *)(address / page * page), page, &state) == 0 && state & 1)
            n_bytes += step;
    }
    free((void *)table.blocks);
    return n_bytes;
}

static int open_still(int kind)
{
    pass_time(0);
    return open_growing(MEM_OS, kind, 0, MEM_NO_LIMIT);
}

START_TEST(a_table_goes_back_as_it_is_freed)
{
    int heap = open_still(_i);
    long size = _i == SLAB ? 256 : RECORD;
    for (long stride = 1; stride <= 7919; stride += 7918) {
        (void)must_alloc(heap, size);
        struct table table = make_table(heap, size, _i == SLAB ? TABLE / 2 : TABLE);
        free_table(table, stride);
        ck_assert_int_le(resident_in(table), 2 * LITTLE);
        (void)memtrim(heap);
    }
}
END_TEST

START_TEST(so_does_one_in_a_fixed_general_heap)
{
    pass_time(0);
    struct table table = make_table(open_heap(GENERAL, 0, 2 * TABLE), RECORD, TABLE);
    free_table(table, 7919);
    ck_assert_int_le(resident_in(table), LITTLE);
}
END_TEST

START_TEST(and_one_in_a_child_of_that)
{
    pass_time(0);
    int parent = meminit(4L * TABLE, MEM_GENERAL, 0, NULL);
    int child = meminit_from(parent, MEM_NO_LIMIT, MEM_TLSF, 0, NULL);
    struct table table = make_table(child, RECORD, TABLE);
    if (_i == 0)
        free_table(table, 1);
    else
        ck_assert_int_eq(memdestroy(child), 0);
    ck_assert_int_lt(resident_in(table), TABLE / 4);
}
END_TEST

START_TEST(a_second_burst_proves_nothing)
{
    int heap = open_still(GENERAL);
    for (int burst = 0; burst < 2; burst++) {
        struct table table = make_table(heap, TABLE, TABLE);
        free_table(table, 1);
        ck_assert_int_eq(resident_in(table), 0);
    }
}
END_TEST

START_TEST(a_loop_stops_calling_the_system)
{
    static const long sizes[] = {RECORD, 200 * KIB, TABLE / 2};
    int heap = open_still(GENERAL);
    (void)must_alloc(heap, SMALL);
    long n_calls = 0;
    for (int round = 0; round < 21; round++) {
        n_calls = fake_os.n_calls;
        struct table table = make_table(heap, sizes[_i], TABLE / 2);
        free_table(table, 1);
        free((void *)table.blocks);
    }
    ck_assert_int_eq(fake_os.n_calls, n_calls);
}
END_TEST

START_TEST(a_time_that_was_set_is_obeyed)
{
    int heap = open_still(GENERAL);
    REQUIRE(memkeep(heap, 1000) == 0);
    int user = _i == 0 ? heap : open_growing(heap, GENERAL, 0, MEM_NO_LIMIT);
    struct table table = make_table(user, TABLE / 4, TABLE);
    free_table(table, 1);
    ck_assert_int_ge(resident_in(table), TABLE - MIB);
}
END_TEST

START_TEST(trimming_the_os_trims_every_heap)
{
    int heaps[] = {open_still(GENERAL), open_heap(TLSF, 0, TABLE),
                   open_growing(open_still(TLSF), BEST_FIT, 0, TABLE)};
    struct table tables[COUNT_OF(heaps)];
    for (int i = 0; i < COUNT_OF(heaps); i++) {
        REQUIRE(memkeep(heaps[i], -1) == 0);
        tables[i] = make_table(heaps[i], RECORD, LITTLE);
        for (long j = 0; j < tables[i].length; j++)
            if (j % 500 != 0)
                memfree(tables[i].blocks[j]);
    }
    ck_assert_int_ge(memtrim(MEM_OS), 2L * LITTLE);
    for (int i = 0; i < COUNT_OF(heaps); i++)
        ck_assert_int_le(resident_in(tables[i]), LITTLE / 10);
}
END_TEST

/* Each size by turns, so that every bin wants to be deep. */
static void fill_bins(void *handle)
{
    int heap = *(int *)handle;
    for (long size = 4 * KIB; size <= MIB; size += size / 4)
        for (int round = 0; round < 4; round++)
            free_chain(alloc_chain(heap, size, 2 * MIB / size));
}

START_TEST(the_caches_of_sleeping_threads_have_a_bound)
{
    enum { N_SLEEPERS = 40 };
    static struct worker sleepers[N_SLEEPERS];
    int heap = open_still(GENERAL);
    REQUIRE(memkeep(heap, -1) == 0);
    /* A large heap allows deep bins, and has no need to grow and so to take them back. */
    free_chain(alloc_chain(heap, 64 * KIB, 4096));
    for (int i = 0; i < N_SLEEPERS; i++) {
        worker_start(&sleepers[i]);
        worker_run(&sleepers[i], warm_cache, &heap);
        worker_run(&sleepers[i], fill_bins, &heap);
    }
    ck_assert_int_gt(gauge_of(heap, MEM_USED), N_SLEEPERS * 64L * KIB);
    ck_assert_int_le(gauge_of(heap, MEM_USED), (N_SLEEPERS / 2 + 32L + 40) * MIB);
    for (int i = 0; i < N_SLEEPERS; i++)
        worker_stop(&sleepers[i]);
}
END_TEST

START_TEST(threads_that_have_gone_leave_few_caches)
{
    enum { N_GONE = 160, N_PARKED = 16 };
    static struct worker workers[N_GONE];
    pass_time(0);
    int heap = open_heap(GENERAL, 0, TABLE);
    for (int round = 0; round < 2; round++) {
        for (int i = 0; i < N_GONE; i++) {
            worker_start(&workers[i]);
            worker_run(&workers[i], warm_cache, &heap);
        }
        long cached = gauge_of(heap, MEM_USED);
        for (int i = 0; i < N_GONE; i++)
            worker_stop(&workers[i]);
        ck_assert_int_le(gauge_of(heap, MEM_USED), 2 * cached * N_PARKED / N_GONE);
    }
    ASSERT_SOUND(heap);
}
END_TEST

static void own_a_heap(void *handle)
{
    *(int *)handle = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    (void)alloc_chain(*(int *)handle, SMALL, 200);
}

START_TEST(a_heap_outlives_its_owners_record)
{
    int heap;
    struct worker owner;
    worker_start(&owner);
    worker_run(&owner, own_a_heap, &heap);
    worker_stop(&owner);
    (void)memtrim(MEM_OS);
    free_chain(alloc_chain(heap, SMALL, 200));
    ck_assert_int_eq(stats_of(heap).used_blocks, 200);
    ck_assert_int_eq(memdestroy(heap), 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("idle memory");
    TCase *tests = add_reporting_case(suite);
    TCase *unthreaded = add_unthreaded_case(suite);
    add_for_freeing(unthreaded, a_table_goes_back_as_it_is_freed);
    tcase_add_test(tests, so_does_one_in_a_fixed_general_heap);
    tcase_add_loop_test(tests, and_one_in_a_child_of_that, 0, 2);
    tcase_add_test(tests, a_second_burst_proves_nothing);
    tcase_add_loop_test(unthreaded, a_loop_stops_calling_the_system, 0, 3);
    tcase_add_loop_test(tests, a_time_that_was_set_is_obeyed, 0, 2);
    tcase_add_test(tests, trimming_the_os_trims_every_heap);
    tcase_add_test(tests, the_caches_of_sleeping_threads_have_a_bound);
    tcase_add_test(tests, threads_that_have_gone_leave_few_caches);
    tcase_add_test(tests, a_heap_outlives_its_owners_record);
    return suite;
}
