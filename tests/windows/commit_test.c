/* Committed memory follows use, and running out of it is an ordinary ENOMEM. */
#include "support/heaps.h"
#include "windows/fake_windows.h"

#include <windows.h>

enum { BLOCK = 2000, FILLED = 32 * MIB, LITTLE = 4 * MIB };

static int open_growing(int kind)
{
    int heap = meminit_from(MEM_OS, MEM_NO_LIMIT, kind_flags[kind], 0, NULL);
    REQUIRE(heap >= 0);
    return heap;
}

START_TEST(a_fixed_heap_commits_as_it_is_used)
{
    long long before = committed_bytes();
    int heap = open_heap(_i, 0, 256 * MIB);
    long long when_empty = committed_bytes();
    ck_assert_int_le(when_empty - before, 256 * MIB / 10);

    struct chain chain = alloc_chain(heap, BLOCK, FILLED / BLOCK);
    ck_assert_int_ge(committed_bytes() - when_empty, FILLED - LITTLE);
    ck_assert_int_le(committed_bytes() - when_empty, 2 * FILLED);
    free_chain(chain);
    ck_assert_int_eq(_i == BUMP ? memreset(heap) : 0, 0);
    ck_assert_int_ge(memtrim(heap), FILLED);
    ck_assert_int_le(committed_bytes() - when_empty, LITTLE);

    ck_assert_int_eq(alloc_chain(heap, BLOCK, FILLED / BLOCK).length, FILLED / BLOCK);
    ASSERT_SOUND(heap);
    ck_assert_int_eq(memdestroy(heap), 0);
    ck_assert_int_le(committed_bytes() - before, LITTLE);
}
END_TEST

/* A few blocks stay, so that no piece can go back whole. */
START_TEST(idle_pages_between_live_blocks_are_decommitted)
{
    enum { ONE_IN = 512 };
    int heap = _i ? open_growing(GENERAL) : open_heap(GENERAL, 0, 2 * FILLED);
    long long before = committed_bytes();
    struct chain chain = alloc_chain(heap, BLOCK, FILLED / BLOCK);
    while (chain.head) {
        if (chain.length % ONE_IN == 0)
            chain = (struct chain){*(void **)chain.head, chain.length - 1};
        else
            free_first(&chain);
    }
    for (int i = 0; i < 20; i++) {
        pass_time(1000);
        free_chain(alloc_chain(heap, 40 * KIB, 8));
    }
    ck_assert_int_le(committed_bytes() - before, FILLED / 4);
    ASSERT_SOUND(heap);
}
END_TEST

/* The pool unmaps parts of its mappings, and a reservation goes with its last part. */
START_TEST(addresses_are_released)
{
    enum { N_BLOCKS = 40, ROUNDS = 20 };
    long long before = reserved_bytes();
    for (int round = 0; round < ROUNDS; round++) {
        int heap = open_growing(GENERAL);
        ck_assert_int_eq(memkeep(heap, 0), 0);
        for (int i = 1; i <= N_BLOCKS; i++)
            REQUIRE(memrealloc(heap, must_alloc(heap, i * 300L * KIB), i * 100L * KIB));
        ck_assert_int_eq(memdestroy(heap), 0);
    }
    ck_assert_int_ge(memtrim(MEM_OS), 0);
    ck_assert_int_le(reserved_bytes() - before, 32 * MIB);
}
END_TEST

/* The system writes to a buffer by itself, and fails if a page of it is not there. */
START_TEST(a_new_block_can_be_read_into)
{
    HANDLE from, to;
    static char sent[3 * KIB] = "through the kernel";
    ck_assert(CreatePipe(&from, &to, NULL, 2 * sizeof sent));
    int heap = open_heap(_i, 0, 16 * MIB);
    for (int i = 0; i < 200; i++) {
        DWORD n_bytes;
        char *block = must_alloc(heap, sizeof sent / 2);
        REQUIRE(WriteFile(to, sent, sizeof sent / 2, &n_bytes, NULL));
        REQUIRE(ReadFile(from, block, sizeof sent / 2, &n_bytes, NULL));
        REQUIRE(n_bytes == sizeof sent / 2 && strcmp(block, sent) == 0);
    }
}
END_TEST

START_TEST(a_refused_commit_is_a_full_heap)
{
    enum { N_LIVE = 64, STEPS = 3000 };
    int kind = _i / 2;
    int heap = _i % 2 ? open_growing(kind) : open_heap(kind, 0, 64 * MIB);
    uint64_t seed = _i;
    struct {
        char *start;
        long size;
    } live[N_LIVE] = {0};
    memfree(must_alloc(heap, 1));
    limit_commit(kind == SLAB ? 16 * KIB : 512 * KIB);

    long n_refused = 0;
    for (int step = 0; step < STEPS; step++) {
        unsigned i = random_below(&seed, N_LIVE);
        long size = 1 + (long)random_below(&seed, kind == SLAB ? BLOCK : 100 * KIB);
        char *resized = memrealloc(heap, live[i].start, size);
        if (resized) {
            REQUIRE(!live[i].start || resized[0] == (char)i);
            live[i].start = memset(resized, (int)i, live[i].size = size);
        } else {
            REQUIRE(errno == ENOMEM);
            REQUIRE(!live[i].start || live[i].start[live[i].size - 1] == (char)i);
            n_refused++;
        }
        if (step % 500 == 0)
            REQUIRE(memtrim(heap) >= 0);
        if (step == 0 && kind == SLAB)
            (void)fill_heap(heap, BLOCK);
    }
    ck_assert_int_gt(n_refused, 0);
    ck_assert_int_gt(fake_os.n_refusals, 0);
    ASSERT_SOUND(heap);

    limit_commit(-1);
    ck_assert_int_eq(alloc_chain(heap, BLOCK, 1000).length, 1000);
    ASSERT_SOUND(heap);
}
END_TEST

/* Each such request has the policy write a hole's links on a page of their own. */
START_TEST(endless_refusals_do_not_use_up_the_spare_commit)
{
    int heap = open_heap(_i, 0, 64 * MIB);
    char *hole = must_alloc(heap, 16 * MIB);
    (void)must_alloc(heap, 16 * MIB);
    memfree(hole);
    ck_assert_int_gt(memtrim(heap), 0);
    limit_commit(0);
    for (long size = MIB; size < 15 * MIB; size += 20 * KIB)
        ck_assert_ptr_null(memalloc(heap, size));
    ASSERT_SOUND(heap);
    limit_commit(-1);
    ck_assert_ptr_nonnull(memalloc(heap, 8 * MIB));
}
END_TEST

START_TEST(a_second_free_on_a_decommitted_page_is_reported)
{
    enum { N_BLOCKS = 20000, SMALL = 64 };
    static char *blocks[N_BLOCKS];
    int heap = open_heap(_i, 0, 16 * MIB);
    for (int i = 0; i < N_BLOCKS; i++)
        blocks[i] = must_alloc(heap, SMALL);
    for (int i = 0; i < N_BLOCKS; i++)
        if (i % 1000 != 0)
            memfree(blocks[i]);
    ck_assert_int_gt(memtrim(heap), 0);
    for (int i = 1; i < N_BLOCKS; i += 50) {
        memfree(blocks[i]);
        ck_assert_int_eq(take_reports(), 1);
    }
    ASSERT_SOUND(heap);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("commit");
    TCase *tests = add_reporting_case(suite);
    add_for_all(tests, a_fixed_heap_commits_as_it_is_used);
    tcase_add_loop_test(tests, idle_pages_between_live_blocks_are_decommitted, 0, 2);
    tcase_add_test(tests, addresses_are_released);
    add_for_all(tests, a_new_block_can_be_read_into);
    tcase_add_loop_test(tests, a_refused_commit_is_a_full_heap, 0, 2 * N_KINDS);
    add_for_fits(tests, endless_refusals_do_not_use_up_the_spare_commit);
    add_for_freeing(tests, a_second_free_on_a_decommitted_page_is_reported);
    return suite;
}
