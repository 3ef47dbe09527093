/* A heap that threads share makes its system calls with its lock free. */
#include "api/fake_os.h"
#include "heap/handles.h"
#include "support/trees.h"

#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

enum { RECORD = 2000, N_RECORDS = 12000, SURVIVOR = 100, STAMPED = 64, ARRAY = 8 * MIB };

static const int kinds[] = {GENERAL, TLSF, BEST_FIT};

static int heap;
static struct worker first, second;
static char *records[N_RECORDS], *array;

static void make_records(void *unused)
{
    (void)unused;
    for (int i = 0; i < N_RECORDS; i++) {
        REQUIRE((records[i] = memalloc(heap, RECORD)) != NULL);
        stamp(records[i], STAMPED, i);
    }
}

static void free_record(int i)
{
    REQUIRE(has_stamp(records[i], STAMPED, i));
    memfree(records[i]);
}

/* Few enough stay that most pages are free, and enough that each piece stays. */
static void free_most(void *unused)
{
    (void)unused;
    for (int i = 0; i < N_RECORDS; i++)
        if (i % SURVIVOR != 0)
            free_record(i);
}

static void free_survivors(void *unused)
{
    (void)unused;
    for (int i = 0; i < N_RECORDS; i += SURVIVOR)
        free_record(i);
}

/* Pages age in a call on any heap. */
static void let_pages_age(void *unused)
{
    (void)unused;
    for (int i = 0; i < 4; i++) {
        pass_time(2000);
        memfree(must_alloc(open_heap(GENERAL, 0, MIB), SMALL));
    }
}

static void grow_array(void *unused)
{
    (void)unused;
    REQUIRE((array = memrealloc(heap, array, 4L * ARRAY)) != NULL);
}

/* A heap that one thread has to itself has nobody to keep waiting, and takes no detour. */
static void start(int kind)
{
    pass_time(1);
    heap = open_growing(MEM_OS, kind, 0, MEM_NO_LIMIT);
    REQUIRE(memkeep(heap, 1000) == 0);
    worker_start(&first);
    worker_start(&second);
    worker_run(&first, warm_cache, &heap);
    worker_run(&first, make_records, NULL);
    worker_run(&first, free_most, NULL);
    worker_run(&second, warm_cache, &heap);
    array = alloc_stamped(heap, ARRAY, 1);
}

static void finish(void)
{
    fake_os.before_call = NULL;
    ck_assert(has_stamp(array, ARRAY, 1));
    memfree(array);
    ck_assert_int_eq(stats_of(heap).used_blocks, 0);
    ASSERT_SOUND(heap);
    worker_stop(&first);
    worker_stop(&second);
}

/* ---- Holding a thread in a system call ---- */

static const char *held_call;
static sem_t is_held, may_go_on;

static void hold_if_on_detour(const char *name)
{
    if (strcmp(name, held_call) != 0 || heap_of(heap)->growth->n_detours == 0)
        return;
    fake_os.before_call = NULL;
    sem_post(&is_held);
    sem_wait(&may_go_on);
}

static void hold_first(const char *name, job_function *job)
{
    held_call = name;
    REQUIRE(sem_init(&is_held, 0, 0) == 0 && sem_init(&may_go_on, 0, 0) == 0);
    fake_os.before_call = hold_if_on_detour;
    worker_give(&first, job, NULL);
    sem_wait(&is_held);
}

static void release_first(void)
{
    sem_post(&may_go_on);
    worker_wait(&first);
}

static const struct detour {
    const char *call;
    job_function *job;
} detours[] = {{"madvise", let_pages_age}, {"mremap", grow_array}, {"membarrier", let_pages_age}};

/* These frees end the slabs whose pages are on their way, and the new records must not be there. */
static void replace_records(void *unused)
{
    REQUIRE(memsize(records[0]) >= RECORD);
    free_survivors(unused);
    make_records(unused);
}

static void go_on_beside(int kind, struct detour detour)
{
    start(kind);
    hold_first(detour.call, detour.job);
    worker_run(&second, replace_records, NULL);
    release_first();
    worker_run(&second, free_most, NULL);
    worker_run(&second, free_survivors, NULL);
    finish();
}

START_TEST(other_threads_go_on_during_a_sweep)
{
    go_on_beside(kinds[_i], detours[0]);
}
END_TEST

START_TEST(and_during_each_other_system_call)
{
    go_on_beside(GENERAL, detours[_i]);
}
END_TEST

START_TEST(sampled_requests_do_too)
{
    REQUIRE(memoption(MEM_SAMPLE_BYTES, 4096) == 0);
    go_on_beside(GENERAL, detours[0]);
}
END_TEST

/* ---- What waits ---- */

static void check_heap(void *unused)
{
    (void)unused;
    REQUIRE(memcheck(heap) == 0);
}

static void trim_heap(void *unused)
{
    (void)unused;
    REQUIRE(memtrim(heap) >= 0);
}

static void reset_heap(void *unused)
{
    (void)unused;
    REQUIRE(memreset(heap) == 0);
}

static void destroy_heap(void *unused)
{
    (void)unused;
    REQUIRE(memdestroy(heap) == 0);
}

static job_function *const whole_heap_jobs[] = {check_heap, trim_heap, reset_heap, destroy_heap};

static void await_waiter(void)
{
    struct mem_heap *inside = heap_of(heap);
    for (bool is_awaited = false; !is_awaited; sched_yield()) {
        mem_lock(inside->lock);
        is_awaited = inside->growth->bars_detours;
        mem_unlock(inside->lock);
    }
}

START_TEST(work_on_the_whole_heap_waits)
{
    start(GENERAL);
    hold_first("madvise", let_pages_age);
    worker_give(&second, whole_heap_jobs[_i], NULL);
    await_waiter();
    ck_assert_int_eq(sem_trywait(&second.done), -1);
    release_first();
    worker_wait(&second);
    worker_stop(&first);
    worker_stop(&second);
}
END_TEST

static void alloc_all_the_room(void *limit)
{
    long n_pinned = 3L * getpagesize() * (N_RECORDS / SURVIVOR);
    memfree(must_alloc(heap, *(long *)limit - ARRAY - n_pinned - MIB));
}

START_TEST(a_request_waits_rather_than_fail)
{
    start(kinds[_i]);
    long limit = held_by(heap);
    REQUIRE(memlimit(heap, limit) == 0);
    hold_first("madvise", let_pages_age);
    worker_give(&second, alloc_all_the_room, &limit);
    await_waiter();
    release_first();
    worker_wait(&second);
    worker_run(&second, free_survivors, NULL);
    finish();
}
END_TEST

START_TEST(a_sweep_on_a_detour_leaves_no_free_page)
{
    start(GENERAL);
    worker_run(&first, let_pages_age, NULL);
    long after_sweeps = held_by(heap);
    ck_assert_int_ge(memtrim(heap), 0);
    ck_assert_int_ge(held_by(heap), after_sweeps - after_sweeps / 50); /* it gives up maps too */
    worker_run(&second, free_survivors, NULL);
    finish();
}
END_TEST

/* Taking a cache back may leave more pages free than the heap is allowed. */
START_TEST(memstats_shows_the_heap_as_it_leaves_it)
{
    enum { N_SIZES = 8, EACH = 4 };
    char *blocks[N_SIZES * EACH];
    pass_time(1);
    heap = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    warm_cache(&heap);
    (void)alloc_chain(heap, 64L * KIB, 256);
    for (int i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = must_alloc(heap, 128L * KIB * (1 + i / EACH));
        (void)must_alloc(heap, 40L * KIB);
    }
    for (int first_of_size = 0; first_of_size < COUNT_OF(blocks); first_of_size += EACH) {
        for (int round = 0; round <= 20; round++) {
            for (int i = first_of_size; i < first_of_size + EACH; i++)
                memfree(blocks[i]);
            for (int i = first_of_size; round != 20 && i < first_of_size + EACH; i++)
                blocks[i] = must_alloc(heap, 128L * KIB * (1 + i / EACH));
        }
    }
    long free_bytes = stats_of(heap).free_bytes;
    ck_assert_int_eq(stats_of(heap).free_bytes, free_bytes);
}
END_TEST

static void fork_and_check(void *unused)
{
    (void)unused;
    pid_t child = fork();
    if (child == 0)
        _exit(memcheck(heap) != 0);
    int status = -1;
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
}

/* Without the wait, the child's memcheck would wait for a thread that it does not have. */
START_TEST(so_does_a_fork)
{
    start(GENERAL);
    hold_first("madvise", let_pages_age);
    worker_give(&second, fork_and_check, NULL);
    usleep(20000);
    release_first();
    worker_wait(&second);
    worker_run(&second, free_survivors, NULL);
    finish();
}
END_TEST

/* ---- All system calls of a busy heap ---- */

static atomic_long n_free_calls, n_locked_calls;

/* One thread runs at a time, so the lock is this one's if it is taken. */
static void count_call(const char *name)
{
    (void)name;
    ++*(atomic_load(&heap_of(heap)->lock->state) != 0 ? &n_locked_calls : &n_free_calls);
}

START_TEST(none_is_made_under_the_lock)
{
    pass_time(1);
    heap = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    worker_start(&first);
    worker_start(&second);
    worker_run(&first, let_pages_age, NULL);
    worker_run(&first, warm_cache, &heap);
    worker_run(&second, warm_cache, &heap);
    array = alloc_stamped(heap, ARRAY, 1);
    fake_os.before_call = count_call;
    worker_run(&first, grow_array, NULL);
    worker_run(&first, make_records, NULL);
    worker_run(&first, free_most, NULL);
    worker_run(&second, free_survivors, NULL);
    ck_assert_int_gt(n_free_calls, 100);
    ck_assert_int_eq(n_locked_calls, 0);
    finish();
}
END_TEST

static void note_detours(const char *name)
{
    if (strcmp(name, "mremap") == 0)
        ++*(heap_of(heap)->growth->n_detours == 0 ? &n_locked_calls : &n_free_calls);
}

/* Another request would find the last success still there. */
START_TEST(a_heap_that_counts_its_successes_takes_none)
{
    start(GENERAL);
    REQUIRE(memfailafter(heap, 1) == 0);
    fake_os.before_call = note_detours;
    worker_run(&first, grow_array, NULL);
    ck_assert_int_gt(n_locked_calls, 0);
    ck_assert_int_eq(n_free_calls, 0);
    worker_run(&second, free_survivors, NULL);
    finish();
}
END_TEST

static void count_mapping(const char *name)
{
    if (strcmp(name, "mmap") == 0 && heap_of(heap)->caches)
        count_call(name);
}

static void grow_a_little(void *unused)
{
    (void)unused;
    warm_cache(&heap);
    (void)alloc_chain(heap, RECORD, 100);
}

/* Each heap's cache is taken again, since a thread that has many gets no more. */
START_TEST(nor_are_small_pieces_and_bins_mapped_under_it)
{
    pass_time(1);
    worker_start(&first);
    for (int i = 0; i < 30; i++) {
        heap = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
        fake_os.before_call = count_mapping;
        worker_run(&first, grow_a_little, NULL);
        fake_os.before_call = NULL;
        ck_assert_int_eq(stats_of(heap).used_blocks, 100);
    }
    ck_assert_int_gt(n_free_calls, 0);
    ck_assert_int_eq(n_locked_calls, 0);
    worker_stop(&first);
}
END_TEST

static void yield(const char *name)
{
    (void)name;
    sched_yield();
}

static void grow_and_shrink(int index, void *unused)
{
    enum { N_ROUNDS = 6, N_BLOCKS = 400, LARGEST = 20000 };
    (void)unused;
    uint64_t seed = index;
    char *blocks[N_BLOCKS] = {NULL};
    for (int round = 0; round <= N_ROUNDS; round++) {
        for (int i = 0; i < N_BLOCKS; i++) {
            if (!blocks[i] || (round != N_ROUNDS && random_below(&seed, 16) == 0))
                continue;
            REQUIRE(has_stamp(blocks[i], STAMPED, i));
            memfree(blocks[i]);
            blocks[i] = NULL;
        }
        pass_time(600);
        for (int i = 0; round != N_ROUNDS && i < N_BLOCKS; i++) {
            if (blocks[i])
                continue;
            REQUIRE((blocks[i] = memalloc(heap, STAMPED + random_below(&seed, LARGEST))) != NULL);
            stamp(blocks[i], STAMPED, i);
        }
    }
}

START_TEST(threads_that_sweep_at_once_lose_nothing)
{
    pass_time(1);
    heap = open_growing(MEM_OS, kinds[_i], 0, MEM_NO_LIMIT);
    fake_os.before_call = yield;
    run_threads(6, grow_and_shrink, NULL);
    ck_assert_int_eq(stats_of(heap).used_blocks, 0);
    ASSERT_SOUND(heap);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("detours");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, threads_that_sweep_at_once_lose_nothing, 0, COUNT_OF(kinds));

    /* Under Valgrind a heap takes none. Without the fence it has no caches to take. */
    if (MEM_TRACKS_BLOCKS || !mem_os_has_heavy_fence())
        return suite;
    tcase_add_loop_test(tests, other_threads_go_on_during_a_sweep, 0, COUNT_OF(kinds));
    tcase_add_loop_test(tests, work_on_the_whole_heap_waits, 0, COUNT_OF(whole_heap_jobs));
    tcase_add_loop_test(tests, a_request_waits_rather_than_fail, 0, COUNT_OF(kinds));
    tcase_add_test(tests, a_sweep_on_a_detour_leaves_no_free_page);
    tcase_add_test(tests, sampled_requests_do_too);
    tcase_add_test(tests, so_does_a_fork);
    tcase_add_test(tests, memstats_shows_the_heap_as_it_leaves_it);
    tcase_add_test(tests, nor_are_small_pieces_and_bins_mapped_under_it);
    tcase_add_test(tests, none_is_made_under_the_lock);
    if (!MEM_LINUX) /* no other system has mremap or membarrier */
        return suite;
    tcase_add_loop_test(tests, and_during_each_other_system_call, 1, COUNT_OF(detours));
    tcase_add_test(tests, a_heap_that_counts_its_successes_takes_none);
    return suite;
}
