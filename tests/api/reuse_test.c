/* Reusing what is at hand: warm pages for larger blocks, a thread's own slabs, and room in its
 * bins.
 */
#include "api/fake_os.h"
#include "base/sanitizer.h"
#include "os/os.h"
#include "support/trees.h"

#include <unistd.h>

static atomic_long n_locks;

void __real_mem_lock(void *lock);

void __wrap_mem_lock(void *lock)
{
    n_locks++;
    __real_mem_lock(lock);
}

static int heap;
static struct worker workers[2];

static void start(long limit)
{
    pass_time(1);
    heap = open_growing(MEM_OS, GENERAL, 0, limit);
    for (int i = 0; i < COUNT_OF(workers); i++) {
        worker_start(&workers[i]);
        worker_run(&workers[i], warm_cache, &heap);
    }
}

static void finish(void)
{
    ASSERT_SOUND(heap);
    for (int i = 0; i < COUNT_OF(workers); i++)
        worker_stop(&workers[i]);
}

/* ---- Pages ---- */

START_TEST(a_larger_block_gets_the_pages_of_a_freed_one)
{
    pass_time(1);
    heap = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    REQUIRE(memkeep(heap, 1000) == 0);
    memfree(alloc_stamped(heap, 8L * MIB, 1));
    char *larger = memcalloc(heap, 1, 20L * MIB);
    ck_assert_ptr_nonnull(larger);
    if (MEM_LINUX)
        ck_assert_int_ge(resident_bytes(larger, 20L * MIB), 7L * MIB);
    ck_assert(larger[0] == 0 && memcmp(larger, larger + 1, 20L * MIB - 1) == 0);
    memfree(larger);
    ASSERT_SOUND(heap);
}
END_TEST

/* With larger pages, the fake system refuses to move any. */
START_TEST(pages_that_cannot_be_moved_still_go_back)
{
    fake_os.page_size = 4L * getpagesize();
    pass_time(1);
    heap = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    REQUIRE(memkeep(heap, 1000) == 0);
    char *kept = must_alloc(heap, 100L * MIB);
    memfree(alloc_stamped(heap, 8L * MIB, 1));
    long before = fake_os.mapped_bytes;
    memfree(alloc_stamped(heap, 20L * MIB, 2));
    for (int i = 0; i < 3; i++) {
        pass_time(2000);
        memfree(must_alloc(heap, 2L * MIB));
    }
    ck_assert_int_le(fake_os.mapped_bytes, before - 4L * MIB);
    memfree(kept);
}
END_TEST

START_TEST(memcalloc_clears_any_pattern_of_pages)
{
    enum { BYTES = 3 * MIB, N_ROUNDS = 30 };
    uint64_t seed = 1;
    heap = open_heap(GENERAL, 0, 16L * MIB);
    for (int round = 0; round < N_ROUNDS; round++) {
        long size = BYTES - random_below(&seed, 64 * KIB);
        char *block = memcalloc(heap, 1, size);
        REQUIRE(block && block[0] == 0 && memcmp(block, block + 1, size - 1) == 0);
        for (long at = 0; at < size; at += 1 + random_below(&seed, 1u << (10 + round % 11)))
            block[at] = 1;
        block[size - 1] = 1;
        memfree(block);
    }
}
END_TEST

/* ---- Slabs ---- */

enum { N_TURNS = 400, PER_TURN = 10, OBJECT = 320 };

struct pile {
    char *blocks[N_TURNS * PER_TURN];
    int length;
};

static void add_to_pile(void *context)
{
    struct pile *pile = context;
    for (int i = 0; i < PER_TURN; i++)
        REQUIRE((pile->blocks[pile->length++] = memalloc(heap, OBJECT)) != NULL);
}

static bool has_block_in_page(const struct pile *pile, int from, const char *address)
{
    for (int i = from; i < pile->length; i++)
        if ((uintptr_t)pile->blocks[i] / 4096 == (uintptr_t)address / 4096)
            return true;
    return false;
}

/* A thread's first few blocks of a size are plain ones. */
START_TEST(threads_that_take_turns_share_no_page)
{
    static struct pile piles[2];
    start(MEM_NO_LIMIT);
    (void)alloc_chain(heap, 64L * KIB, 64);
    for (int turn = 0; turn < 2 * N_TURNS; turn++)
        worker_run(&workers[turn % 2], add_to_pile, &piles[turn % 2]);
    for (int i = PER_TURN; i < piles[0].length; i++)
        REQUIRE(!has_block_in_page(&piles[1], PER_TURN, piles[0].blocks[i]));
    finish();
}
END_TEST

static void fill_with_objects(void *n_blocks)
{
    *(long *)n_blocks = fill_heap(heap, OBJECT).length;
}

START_TEST(but_a_full_heap_has_no_object_left_in_anothers_slab)
{
    static struct pile pile;
    long n_blocks;
    start(20L * MIB);
    for (int turn = 0; turn < N_TURNS; turn++)
        worker_run(&workers[0], add_to_pile, &pile);
    worker_run(&workers[1], fill_with_objects, &n_blocks);
    ck_assert_int_gt(n_blocks, 18L * MIB / OBJECT - pile.length);
    worker_run(&workers[0], fill_with_objects, &n_blocks);
    ck_assert_int_eq(n_blocks, 0);
    finish();
}
END_TEST

/* ---- Bins ---- */

static void use_large_sizes(void *unused)
{
    (void)unused;
    for (int round = 0; round < 8; round++) {
        struct chain chains[32];
        int n_chains = 0;
        for (long size = 4L * KIB; size <= MIB; size += size / 4)
            chains[n_chains++] = alloc_chain(heap, size, 4L * MIB / size);
        while (n_chains != 0)
            free_chain(chains[--n_chains]);
    }
}

/* Each size by turns, down to those that take the last of the room. */
static void use_up_the_bound(void *unused)
{
    (void)unused;
    for (long size = MIB; size >= 4L * KIB; size -= size / 8)
        for (int round = 0; round < 8; round++)
            free_chain(alloc_chain(heap, size, 4L * MIB / size));
}

static void use_one_size(void *unused)
{
    (void)unused;
    for (int round = 0; round < 20; round++)
        free_chain(alloc_chain(heap, 3000, 30));
}

START_TEST(at_the_bound_a_new_size_still_gets_a_bin)
{
    start(MEM_NO_LIMIT);
    REQUIRE(memkeep(heap, -1) == 0);
    free_chain(alloc_chain(heap, 64L * KIB, 4096));
    worker_run(&workers[0], use_up_the_bound, NULL);
    worker_run(&workers[0], use_one_size, NULL);
    n_locks = 0;
    worker_run(&workers[0], use_one_size, NULL);
    ck_assert_int_eq(n_locks, 0);
    finish();
}
END_TEST

START_TEST(a_lone_thread_keeps_no_more_than_all_may)
{
    pass_time(1);
    heap = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    REQUIRE(memkeep(heap, -1) == 0);
    warm_cache(&heap);
    free_chain(alloc_chain(heap, 64L * KIB, 4096));
    use_large_sizes(NULL);
    ck_assert_int_gt(gauge_of(heap, MEM_USED), 8L * MIB);
    ck_assert_int_le(gauge_of(heap, MEM_USED), 32L * MIB + 512L * KIB);
}
END_TEST

START_TEST(a_heap_that_grows_first_uses_what_its_thread_has_cached)
{
    pass_time(1);
    heap = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    REQUIRE(memkeep(heap, -1) == 0);
    warm_cache(&heap);
    free_chain(alloc_chain(heap, 64L * KIB, 4096)); /* so that it stays below its peak */
    use_large_sizes(NULL);
    long cached = gauge_of(heap, MEM_USED), wanted = 2 * held_by(heap);
    ck_assert_int_gt(cached, 2L * MIB);
    (void)alloc_chain(heap, KIB, wanted / KIB);
    ck_assert_int_le(gauge_of(heap, MEM_USED), wanted + MIB);
}
END_TEST

START_TEST(a_thread_has_at_most_64_mib_of_spares_beyond_the_bound)
{
    pass_time(1);
    heap = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    warm_cache(&heap);
    long live = memsize(must_alloc(heap, 300L * MIB));
    for (int round = 0; round < 40; round++)
        for (long size = 8L * MIB; size <= 32L * MIB; size *= 2)
            free_chain(alloc_chain(heap, size, 8));
    ck_assert_int_ge(gauge_of(heap, MEM_USED) - live, 32L * MIB);
    ck_assert_int_le(gauge_of(heap, MEM_USED) - live, (64L + 32) * MIB + 512L * KIB);
}
END_TEST

START_TEST(a_size_that_took_a_larger_object_never_gets_too_small_a_one)
{
    enum { N_LIVE = 8, N_STEPS = 4000 };
    char *blocks[N_LIVE] = {NULL};
    uint64_t seed = 1;
    heap = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    warm_cache(&heap);
    for (int step = 0; step < N_STEPS; step++) {
        char **slot = &blocks[random_below(&seed, N_LIVE)];
        long size = 200L * KIB + random_below(&seed, step % 2 ? MIB : 3 * MIB);
        memfree(*slot);
        REQUIRE((*slot = memalloc(heap, size)) != NULL);
        REQUIRE(memsize(*slot) >= size && memsize(*slot) <= size / 4 * 9);
    }
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(the_home_cache_serves_only_its_heap_and_its_sizes)
{
    heap = open_heap(GENERAL, 0, 256L * MIB);
    warm_cache(&heap);
    for (long size = 8L * KIB - 1; size <= 8L * KIB + 1; size++) {
        free_chain(alloc_chain(heap, size, 20));
        char *block = must_alloc(heap, size);
        ck_assert_int_ge(memsize(block), size);
        memfree(block);
    }
    ck_assert_ptr_null(memalloc(heap, 0));
    ASSERT_MISUSE(memalloc(heap, -1) ? 0 : -1);
    int second = open_heap(GENERAL, 0, 256L * MIB);
    warm_cache(&second);
    ASSERT_MISUSE(memalloc(-1, 16) ? 0 : -1);
    ck_assert_int_eq(stats_of(heap).used_blocks, 0); /* which takes the cache */
    ASSERT_MISUSE(memalloc(-1, 16) ? 0 : -1);
}
END_TEST

/* ---- Depots ---- */

enum { PARCEL = 32768, TINY = 64, TINY_PER_REFILL = 128 };
static struct chain parcel;

static void make_parcel(void *unused)
{
    (void)unused;
    parcel = alloc_chain(heap, TINY, PARCEL);
}

static void free_parcel(void *unused)
{
    (void)unused;
    free_chain(parcel);
}

START_TEST(a_refill_from_the_heap_also_fills_the_depot)
{
    start(MEM_NO_LIMIT);
    (void)must_alloc(heap, 64L * MIB); /* only a large heap does that */
    for (int round = 0; round < 20; round++) {
        worker_run(&workers[0], make_parcel, NULL);
        worker_run(&workers[1], free_parcel, NULL);
    }
    worker_run(&workers[0], make_parcel, NULL);
    n_locks = 0;
    worker_run(&workers[0], make_parcel, NULL);
    ck_assert_int_gt(n_locks, 0);
    ck_assert_int_le(n_locks, PARCEL / TINY_PER_REFILL / 4);
    finish();
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("reuse");
    TCase *tests = add_reporting_case(suite);
    tcase_add_test(tests, a_larger_block_gets_the_pages_of_a_freed_one);
    tcase_add_test(tests, pages_that_cannot_be_moved_still_go_back);
    tcase_add_test(tests, memcalloc_clears_any_pattern_of_pages);
    tcase_add_test(tests, a_size_that_took_a_larger_object_never_gets_too_small_a_one);
    tcase_add_test(tests, the_home_cache_serves_only_its_heap_and_its_sizes);

    /* Without the fence, or under Valgrind, there are no caches. */
    if (MEM_TRACKS_BLOCKS || !mem_os_has_heavy_fence())
        return suite;
    tcase_add_test(tests, threads_that_take_turns_share_no_page);
    tcase_add_test(tests, but_a_full_heap_has_no_object_left_in_anothers_slab);
    tcase_add_test(tests, at_the_bound_a_new_size_still_gets_a_bin);
    tcase_add_test(tests, a_lone_thread_keeps_no_more_than_all_may);
    tcase_add_test(tests, a_heap_that_grows_first_uses_what_its_thread_has_cached);
    tcase_add_test(tests, a_thread_has_at_most_64_mib_of_spares_beyond_the_bound);
    tcase_add_test(tests, a_refill_from_the_heap_also_fills_the_depot);
    return suite;
}
