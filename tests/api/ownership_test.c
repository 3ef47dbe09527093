/* Taking a heap or a stock from the thread that uses it without locks. */
#include "api/fake_os.h"
#include "base/sanitizer.h"
#include "os/lock.h"
#include "support/trees.h"
#include "thread/front.h"

#include <unistd.h>

/* After these the thread has a stock, and owns the heaps that it opens. */
static void open_a_few_heaps(void)
{
    for (int i = 0; i < 20; i++)
        REQUIRE(memdestroy(open_growing(MEM_OS, GENERAL, 0, MIB)) == 0);
}

static void destroy(void *heap)
{
    REQUIRE(memdestroy(*(int *)heap) == 0);
}

START_TEST(a_thread_that_resumes_has_forgotten_the_heap_that_it_lost)
{
    enum { CALLS_TO_RESUME = 1000 };
    struct worker taker;
    worker_start(&taker);
    open_a_few_heaps();
    int other = open_growing(MEM_OS, TLSF, 0, MIB), lost = open_growing(MEM_OS, GENERAL, 0, MIB);
    must_alloc(lost, SMALL);
    memfree(must_alloc(lost, SMALL));
    worker_run(&taker, destroy, &lost);
    for (int i = 0; i < CALLS_TO_RESUME; i++) {
        must_alloc(other, 16);
        ASSERT_MISUSE(memalloc(lost, SMALL));
    }
    worker_stop(&taker);
}
END_TEST

/* Or each of its calls would try the shortcuts, fail, and reach its cache only by a slow path. */
START_TEST(so_has_one_that_gets_a_cache_for_it_instead)
{
    struct worker taker;
    worker_start(&taker);
    open_a_few_heaps();
    int heap = open_growing(MEM_OS, GENERAL, 0, 64 * MIB);
    memfree(must_alloc(heap, SMALL));
    REQUIRE(mem_this_front->last_handle == (unsigned)heap);
    worker_run(&taker, warm_cache, &heap);
    warm_cache(&heap);
    ck_assert(mem_this_front->last_handle != (unsigned)heap);
    worker_stop(&taker);
}
END_TEST

/* ---- A thread that stalls in a private section, at the first lock that it takes there ---- */

static _Thread_local bool stalls;
static sem_t has_stalled;
static atomic_bool is_stalling;

void __real_mem_lock(struct mem_lock *lock);

void __wrap_mem_lock(struct mem_lock *lock)
{
    if (stalls && is_in_section(&mem_this_holder)) {
        stalls = false;
        is_stalling = true;
        sem_post(&has_stalled);
        usleep(50000); /* a taker that did not wait would be done by then */
        is_stalling = false;
    }
    __real_mem_lock(lock);
}

static void stall_while_growing(void *heap)
{
    open_a_few_heaps();
    *(int *)heap = open_growing(MEM_OS, GENERAL, 0, MIB);
    stalls = true;
    must_alloc(*(int *)heap, 100 * KIB);
    REQUIRE(!stalls);
}

START_TEST(a_taker_waits_for_the_private_section)
{
    enum { TAKES_HEAP, DRAINS_STOCK };
    int heap, bystander = open_growing(MEM_OS, TLSF, 0, MIB);
    struct worker owner;
    sem_init(&has_stalled, 0, 0);
    worker_start(&owner);
    worker_give(&owner, stall_while_growing, &heap);
    sem_wait(&has_stalled);
    ck_assert_int_ge(_i == TAKES_HEAP ? memcheck(heap) : memtrim(bystander), 0);
    ck_assert(!is_stalling);
    worker_wait(&owner);
    worker_stop(&owner);
}
END_TEST

START_TEST(a_heap_that_was_left_while_young_still_ages)
{
    pass_time(1);
    int busy = open_heap(GENERAL, 0, MIB);
    open_a_few_heaps();
    int left = open_growing(MEM_OS, GENERAL, 0, MIB);
    long header = held_by(left);
    free_chain(alloc_chain(left, SMALL, 100));
    ck_assert_int_gt(held_by(left), header);
    for (int i = 0; i < 8; i++) {
        pass_time(500);
        memfree(must_alloc(busy, 64 * KIB));
    }
    ck_assert_int_eq(held_by(left), header);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("ownership");
    TCase *tests = add_reporting_case(suite);
    tcase_add_test(tests, a_thread_that_resumes_has_forgotten_the_heap_that_it_lost);
    tcase_add_test(tests, so_has_one_that_gets_a_cache_for_it_instead);

    /* Without the fence, or under Valgrind, no thread owns a heap. */
    if (MEM_TRACKS_BLOCKS || !mem_os_has_heavy_fence())
        return suite;
    tcase_add_loop_test(tests, a_taker_waits_for_the_private_section, 0, 2);
    tcase_add_test(tests, a_heap_that_was_left_while_young_still_ages);
    return suite;
}
