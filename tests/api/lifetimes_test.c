/* Heaps and threads that end in either order, and processes that fork. */
#include "api/fake_os.h"
#include "support/heaps.h"
#include "support/traffic.h"

#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

static void use_own_blocks(void *handle)
{
    int heap = *(int *)handle;
    struct chain chain = alloc_chain(heap, 32, 100);
    REQUIRE(chain.length == 100);
    for (void **block = chain.head; block; block = *block)
        REQUIRE(memowner(block) == heap);
    free_chain(chain);
}

static void find_heap_closed(void *handle)
{
    ASSERT_MISUSE(memalloc(*(int *)handle, 32));
}

START_TEST(a_stale_cache_never_serves_a_new_heap)
{
    int heap = open_heap(SLAB + _i % 2, 0, MIB);
    struct worker worker;
    worker_start(&worker);
    worker_run(&worker, warm_cache, &heap);
    warm_cache(&heap);
    reopen_heap(heap, _i, MIB);
    worker_run(&worker, use_own_blocks, &heap);
    use_own_blocks(&heap);
    ASSERT_SOUND(heap);
    ck_assert_int_eq(memdestroy(heap), 0);
    worker_run(&worker, find_heap_closed, &heap);
    worker_stop(&worker);
}
END_TEST

START_TEST(a_reset_empties_other_threads_caches)
{
    int heap = open_heap(_i, 0, 256 * KIB);
    long first_largest = stats_of(heap).largest_free;
    struct worker worker;
    worker_start(&worker);
    worker_run(&worker, warm_cache, &heap);
    ck_assert_int_eq(memreset(heap), 0);
    struct chain mine = alloc_chain(heap, 32, 1000);
    worker_run(&worker, use_own_blocks, &heap);
    worker_stop(&worker);
    free_chain(mine);
    assert_as_new(heap, first_largest);
}
END_TEST

START_TEST(a_heap_ends_while_its_threads_exit)
{
    enum { SIZE = 128 * KIB };
    char *buffer = new_buffer(SIZE);
    for (int round = 0; round < 60; round++) {
        bool in_buffer = round % 3 == 1;
        bool only_reset = round % 3 == 2;
        int heap = in_buffer ? open_heap_at(buffer, _i, 0, SIZE) : open_heap(_i, 0, SIZE);
        long first_largest = stats_of(heap).largest_free;
        struct worker workers[3];
        for (int i = 0; i < COUNT_OF(workers); i++) {
            worker_start(&workers[i]);
            worker_run(&workers[i], warm_cache, &heap);
        }
        for (int i = 0; i < COUNT_OF(workers); i++)
            worker_dismiss(&workers[i]);
        REQUIRE((only_reset ? memreset(heap) : memdestroy(heap)) == 0);
        if (in_buffer)
            memset(buffer, 0, SIZE);
        for (int i = 0; i < COUNT_OF(workers); i++)
            worker_join(&workers[i]);
        REQUIRE(!in_buffer || is_zero(buffer, SIZE));
        if (only_reset)
            assert_as_new(heap, first_largest);
    }
}
END_TEST

/* ThreadSanitizer forgets a thread in the last round of destructors, so stay out of that one. */
enum { DESTRUCTOR_ROUNDS = PTHREAD_DESTRUCTOR_ITERATIONS - 1 };

static struct {
    pthread_key_t key;
    int heap;
    int n_rounds;
} late;

static void allocate_in_destructor(void *block)
{
    memfree(block);
    use_own_blocks(&late.heap);
    if (++late.n_rounds % DESTRUCTOR_ROUNDS != 0)
        pthread_setspecific(late.key, must_alloc(late.heap, 32));
}

static void leave_to_destructor(int index, void *block)
{
    (void)index;
    pthread_setspecific(late.key, block ? block : must_alloc(late.heap, 32));
}

START_TEST(a_thread_allocates_in_its_destructors)
{
    late.heap = open_heap(_i, 0, MIB);
    long first_largest = stats_of(late.heap).largest_free;
    use_own_blocks(&late.heap); /* so that the library's key comes first */
    ck_assert_int_eq(pthread_key_create(&late.key, allocate_in_destructor), 0);
    for (int i = 0; i < 4; i++)
        run_threads(1, leave_to_destructor, i % 2 ? must_alloc(late.heap, 32) : NULL);
    ck_assert_int_eq(late.n_rounds, 4 * DESTRUCTOR_ROUNDS);
    assert_as_new(late.heap, first_largest);
}
END_TEST

static void use_briefly(int index, void *context)
{
    const int *heaps = context;
    for (int i = 0; i < 3; i++)
        memfree(must_alloc(heaps[i], 16 + 16 * index));
}

START_TEST(thousands_of_short_threads_leave_nothing_behind)
{
    enum { AT_ONCE = 4, N_WAVES = 500, SIZE = 128 * KIB };
    int heaps[] = {open_heap(GENERAL, 0, 64 * MIB), open_heap(SLAB, 0, MIB),
                   open_heap_at(new_buffer(SIZE), GENERAL, 0, SIZE)};
    struct mem_stats first[COUNT_OF(heaps)];
    for (int i = 0; i < COUNT_OF(heaps); i++)
        first[i] = stats_of(heaps[i]);

    /* Whatever this many threads need at once is mapped now. */
    struct worker workers[AT_ONCE];
    for (int i = 0; i < AT_ONCE; i++) {
        worker_start(&workers[i]);
        for (int j = 0; j < COUNT_OF(heaps); j++)
            worker_run(&workers[i], warm_cache, &heaps[j]);
    }
    long mapped_bytes = fake_os.mapped_bytes;
    for (int i = 0; i < AT_ONCE; i++)
        worker_stop(&workers[i]);

    for (int wave = 0; wave < N_WAVES; wave++)
        run_threads(AT_ONCE, use_briefly, heaps);
    ck_assert_int_le(fake_os.mapped_bytes, mapped_bytes);
    ck_assert_int_lt(stats_of(heaps[0]).peak_used_bytes, 4 * MIB);
    for (int i = 0; i < COUNT_OF(heaps); i++)
        assert_as_new(heaps[i], first[i].largest_free);
}
END_TEST

/* Runs `job` in a child, which fails by any means but returning. */
static void run_in_child(job_function *job, void *context)
{
    pid_t child = fork();
    if (child == 0) {
        job(context);
        _exit(take_reports());
    }
    int status;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

static atomic_bool forks_are_done;

static void work_until_done(void *context)
{
    struct traffic *traffic = context;
    for (int round = 0; !forks_are_done; round++) {
        make_traffic(round, traffic);
        REQUIRE(memcheck(traffic->heaps[round % traffic->n_heaps]) == 0);
        int heap = open_heap(round % N_KINDS, 0, 64 * KIB);
        must_alloc(heap, 16);
        REQUIRE(memdestroy(heap) == 0);
    }
}

static void use_every_heap(void *context)
{
    struct traffic *traffic = context;
    make_traffic(0, traffic);
    end_traffic(traffic);
    for (int i = 0; i < traffic->n_heaps; i++) {
        ASSERT_SOUND(traffic->heaps[i]);
        assert_largest_exact(traffic->heaps[i]);
        REQUIRE(memdestroy(traffic->heaps[i]) == 0);
    }
    int heap = open_heap(GENERAL, 0, MIB);
    use_own_blocks(&heap);
}

START_TEST(heaps_work_in_a_child_forked_under_load)
{
    struct traffic traffic = {.n_heaps = N_KINDS, .n_steps = 200, .largest = 240};
    for (int kind = 0; kind < N_KINDS; kind++)
        traffic.heaps[kind] = open_heap(kind, 0, 256 * KIB);
    struct worker workers[3];
    for (int i = 0; i < COUNT_OF(workers); i++) {
        worker_start(&workers[i]);
        worker_run(&workers[i], warm_cache, &traffic.heaps[GENERAL]);
        worker_give(&workers[i], work_until_done, &traffic);
    }
    for (int i = 0; i < 30; i++)
        run_in_child(use_every_heap, &traffic);
    forks_are_done = true;
    for (int i = 0; i < COUNT_OF(workers); i++) {
        worker_wait(&workers[i]);
        worker_stop(&workers[i]);
    }
    use_every_heap(&traffic);
}
END_TEST

static void take_everything(void *handle)
{
    int heap = *(int *)handle;
    fill_heap(heap, 64);
    struct mem_stats stats = stats_of(heap);
    REQUIRE(stats.largest_free < 64 && stats.used_bytes > stats.capacity * 7 / 8);
}

START_TEST(a_child_gets_the_caches_of_threads_it_lacks)
{
    int heap = open_heap(_i, 0, 256 * KIB);
    long first_largest = stats_of(heap).largest_free;
    struct worker worker;
    worker_start(&worker);
    worker_run(&worker, warm_cache, &heap);
    run_in_child(take_everything, &heap);
    worker_stop(&worker);
    assert_as_new(heap, first_largest);
}
END_TEST

enum { HANDLER_IDLE, HANDLER_WAITING, HANDLER_DISMISSED };

static int wait_the_first_time(int heap, long n_bytes, void *context)
{
    atomic_int *state = context;
    (void)n_bytes;
    if (atomic_exchange(state, HANDLER_WAITING) == HANDLER_IDLE)
        while (*state == HANDLER_WAITING)
            sched_yield();
    return memextend(heap, NULL, MIB) == 0;
}

START_TEST(a_child_does_not_wait_for_a_handler_in_a_thread_it_lacks)
{
    int heap = open_heap(GENERAL, 0, 512);
    atomic_int state = HANDLER_IDLE;
    ck_assert_int_eq(memonfull(heap, wait_the_first_time, &state), 0);
    struct worker worker;
    worker_start(&worker);
    worker_give(&worker, use_own_blocks, &heap);
    while (state == HANDLER_IDLE)
        sched_yield();
    run_in_child(use_own_blocks, &heap);
    state = HANDLER_DISMISSED;
    worker_wait(&worker);
    worker_stop(&worker);
}
END_TEST

static struct {
    int wanted_heap;
    atomic_bool is_visiting, is_forking;
} visit;

static void note_fork(void)
{
    visit.is_forking = true;
}

/* Holds its own heap until fork has had time to take the other, and then needs that one. */
static int use_other_heap_during_fork(const struct mem_block *block, void *context)
{
    (void)block, (void)context;
    visit.is_visiting = true;
    while (!visit.is_forking)
        sched_yield();
    for (int i = 0; i < 200; i++) {
        REQUIRE(memcheck(visit.wanted_heap) == 0);
        usleep(100);
    }
    return 1;
}

static void walk_during_fork(void *handle)
{
    REQUIRE(memwalk(*(int *)handle, use_other_heap_during_fork, NULL) == 1);
}

START_TEST(fork_gives_way_to_a_visitor_that_needs_another_heap)
{
    visit.wanted_heap = open_heap(_i, 0, 64 * KIB);
    int heap = open_heap(_i, 0, 64 * KIB);
    ck_assert_int_eq(pthread_atfork(note_fork, NULL, NULL), 0);
    struct worker worker;
    worker_start(&worker);
    worker_give(&worker, walk_during_fork, &heap);
    while (!visit.is_visiting)
        sched_yield();
    run_in_child(use_own_blocks, &heap);
    worker_wait(&worker);
    worker_stop(&worker);
}
END_TEST

struct bystander {
    int heap;
    atomic_bool may_stop;
    atomic_long n_rounds; /* relaxed, so that it orders nothing for ThreadSanitizer */
};

static void use_heap_until_stopped(void *context)
{
    struct bystander *self = context;
    while (!self->may_stop) {
        memfree(memalloc(self->heap, 8L * KIB));
        atomic_fetch_add_explicit(&self->n_rounds, 1, memory_order_relaxed);
    }
}

/* Where the address map is silent, it seems to name the first heap. */
START_TEST(the_first_heap_ends_while_its_threads_use_another)
{
    char *buffer = new_buffer(MIB);
    int first = open_heap_at(buffer, GENERAL, 0, MIB);
    struct bystander bystander = {.heap = open_heap(_i, MEM_UNSHARED, MIB)};
    struct worker worker;
    worker_start(&worker);
    worker_run(&worker, warm_cache, &first);
    worker_give(&worker, use_heap_until_stopped, &bystander);
    while (atomic_load_explicit(&bystander.n_rounds, memory_order_relaxed) < 10)
        sched_yield();
    ck_assert_int_eq(memdestroy(first), 0);
    memset(buffer, 0xff, MIB);
    bystander.may_stop = true;
    worker_wait(&worker);
    worker_stop(&worker);
    ASSERT_SOUND(bystander.heap);
}
END_TEST

static int heap_of_fork_handlers;

static void allocate_around_fork(void)
{
    memfree(must_alloc(heap_of_fork_handlers, 100));
}

START_TEST(fork_handlers_from_before_the_first_heap_may_use_it)
{
    REQUIRE(pthread_atfork(allocate_around_fork, allocate_around_fork, allocate_around_fork) == 0);
    heap_of_fork_handlers = open_heap(_i, 0, MIB);
    struct worker worker;
    worker_start(&worker);
    run_in_child(use_own_blocks, &heap_of_fork_handlers);
    worker_stop(&worker);
    ASSERT_SOUND(heap_of_fork_handlers);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("lifetimes");
    TCase *tests = add_reporting_case(suite);
    add_for_all(tests, a_stale_cache_never_serves_a_new_heap);
    add_for_freeing(tests, a_reset_empties_other_threads_caches);
    add_for_caching(tests, a_heap_ends_while_its_threads_exit);
    add_for_freeing(tests, a_thread_allocates_in_its_destructors);
    tcase_add_test(tests, thousands_of_short_threads_leave_nothing_behind);
    tcase_add_test(tests, heaps_work_in_a_child_forked_under_load);
    add_for_caching(tests, a_child_gets_the_caches_of_threads_it_lacks);
    tcase_add_test(tests, a_child_does_not_wait_for_a_handler_in_a_thread_it_lacks);
    add_for_all(tests, fork_gives_way_to_a_visitor_that_needs_another_heap);
    add_for_all(tests, the_first_heap_ends_while_its_threads_use_another);
    add_for_all(tests, fork_handlers_from_before_the_first_heap_may_use_it);
    return suite;
}
