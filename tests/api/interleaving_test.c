/* Calls that must neither wait for ever nor crash, whatever another thread is in the middle of. */
#include "api/fake_os.h"
#include "support/trees.h"

#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

/* ---- A thread that repeats one step, and that a signal freezes at any instruction ---- */

static struct {
    struct worker worker;
    job_function *step;
    atomic_long n_steps;
    atomic_bool is_frozen, may_stop;
    int thaw[2];  /* a pipe */
    int patience; /* the milliseconds after which it thaws by itself, or -1 */
} busy;

static void stay_frozen(int signal)
{
    int saved = errno;
    char byte;
    (void)signal;
    busy.is_frozen = true;
    poll(&(struct pollfd){.fd = busy.thaw[0], .events = POLLIN}, 1, busy.patience);
    if (busy.patience < 0 && read(busy.thaw[0], &byte, 1) != 1)
        _exit(EXIT_FAILURE);
    errno = saved;
}

static void repeat_step(void *context)
{
    while (!atomic_load_explicit(&busy.may_stop, memory_order_relaxed)) {
        busy.step(context);
        atomic_fetch_add_explicit(&busy.n_steps, 1, memory_order_relaxed);
    }
}

static void start_busy(int patience)
{
    busy.patience = patience;
    REQUIRE(pipe(busy.thaw) == 0);
    REQUIRE(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = stay_frozen}, NULL) == 0);
    worker_start(&busy.worker);
}

static void keep_busy(job_function *step, void *context)
{
    busy.step = step;
    busy.may_stop = false;
    worker_give(&busy.worker, repeat_step, context);
}

static void freeze(void)
{
    for (long start = busy.n_steps; busy.n_steps < start + 2;)
        usleep(1);
    busy.is_frozen = false;
    REQUIRE(pthread_kill(busy.worker.thread, SIGUSR1) == 0);
    while (!busy.is_frozen)
        usleep(1);
}

static void thaw_and_rest(void)
{
    busy.may_stop = true;
    REQUIRE(busy.patience >= 0 || write(busy.thaw[1], "", 1) == 1);
    worker_wait(&busy.worker);
}

/* ---- Busy in another heap ---- */

static void use_cache(void *handle)
{
    for (int i = 0; i < 20; i++)
        memfree(memalloc(*(int *)handle, 32));
}

enum { STATS, FAILING_REQUEST, WALK, TRIM, RESET, DESTROY, N_CALLS };

static void empty_the_caches(int heap, int call)
{
    switch (call) {
    case STATS:
        REQUIRE(stats_of(heap).used_blocks == 0);
        break;
    case FAILING_REQUEST:
        free_chain(fill_heap(heap, SMALL));
        break;
    case WALK:
        REQUIRE(!strchr(layout_of(heap)->shape, 'u'));
        break;
    case TRIM:
        REQUIRE(memtrim(heap) >= 0);
        break;
    default:
        REQUIRE((call == RESET ? memreset(heap) : memdestroy(heap)) == 0);
    }
}

/* A call that waits for the frozen thread never returns. */
START_TEST(no_call_waits_for_a_thread_in_another_heaps_cache)
{
    enum { N_ROUNDS = 4 * N_CALLS, SIZE = 256 * KIB };
    int elsewhere = open_heap(_i, 0, 16 * MIB);
    pass_time(1);
    start_busy(-1);
    for (int round = 0; round < N_ROUNDS; round++) {
        bool grows = round / N_CALLS % 2;
        int heap = grows ? open_growing(MEM_OS, _i, 0, SIZE) : open_heap(_i, 0, SIZE);
        for (int i = 0; i < 20; i++) {
            worker_run(&busy.worker, warm_cache, &heap);
            worker_run(&busy.worker, warm_cache, &elsewhere);
        }
        keep_busy(use_cache, &elsewhere);
        freeze();
        empty_the_caches(heap, round % N_CALLS);
        thaw_and_rest();
    }
    worker_stop(&busy.worker);
}
END_TEST

/* ---- memowner beside memdestroy ---- */

struct question {
    void *address;
    int heap, host;
};

static void ask_for_owner(void *context)
{
    const struct question *question = context;
    for (int i = 0; i < 20; i++) {
        int owner = memowner(question->address);
        REQUIRE(owner == question->heap || owner == question->host || owner == -1);
    }
}

enum { FIXED, LATER_REGION, IN_BUFFER, IN_BLOCK, GROWING, CHILD, N_SHAPES };

/* The asker may hold a lock that closing needs, so it thaws by itself. */
START_TEST(memowner_survives_the_closing_of_its_heap)
{
    enum { N_ROUNDS = 2 * N_KINDS, SIZE = 64 * KIB };
    start_busy(2);
    for (int round = 0; round < N_ROUNDS; round++) {
        int kind = round % N_KINDS, host = open_heap(TLSF, 0, MIB), heap;
        char *buffer = new_buffer(SIZE);
        if (_i == IN_BUFFER || _i == IN_BLOCK)
            heap = open_heap_at(_i == IN_BLOCK ? must_alloc(host, SIZE) : buffer, kind, 0, SIZE);
        else if (_i == GROWING || _i == CHILD)
            heap = open_growing(_i == CHILD ? host : MEM_OS, kind, 0, MIB);
        else
            heap = open_heap(kind, 0, _i == FIXED ? SIZE : 512);
        REQUIRE(_i != LATER_REGION || memextend(heap, NULL, SIZE) == 0);

        struct question question = {alloc_chain(heap, SMALL, 10).head, heap, host};
        keep_busy(ask_for_owner, &question);
        freeze();
        REQUIRE(memdestroy(heap) == 0 && memdestroy(host) == 0);
        REQUIRE(mprotect(buffer, SIZE, PROT_NONE) == 0);
        thaw_and_rest();
        REQUIRE(memowner(question.address) == -1);
    }
    worker_stop(&busy.worker);
}
END_TEST

/* ---- Handlers that need each other's heaps ---- */

enum { MAX_RING = 4, RING_BYTES = 64 * KIB };

struct ring {
    int length;
    int heaps[MAX_RING];
    bool has_entered[MAX_RING];
    pthread_barrier_t all_inside;
};

static void ask_in_vain(int heap, int way)
{
    void *block = way == 0   ? memalloc(heap, SMALL)
                  : way == 1 ? memcalloc(heap, 1, SMALL)
                  : way == 2 ? memrealloc(heap, NULL, SMALL)
                             : memalloc_aligned(heap, SMALL, 16);
    REQUIRE(!block && errno == ENOMEM);
}

static int spill_to_next(int heap, long n_bytes, void *context)
{
    struct ring *ring = context;
    int index = 0;
    (void)n_bytes;
    while (ring->heaps[index] != heap)
        index++;
    if (ring->has_entered[index])
        return 0;
    ring->has_entered[index] = true;
    pthread_barrier_wait(&ring->all_inside);
    ask_in_vain(ring->heaps[(index + 1) % ring->length], index);
    return 0;
}

static void overfill_own_heap(int index, void *context)
{
    ask_in_vain(((struct ring *)context)->heaps[index], index);
}

START_TEST(a_ring_of_handlers_fails_its_requests_instead_of_hanging)
{
    for (int i = 0; i < 2 * (MAX_RING - 1); i++) {
        struct ring ring = {.length = 2 + i / 2};
        pthread_barrier_init(&ring.all_inside, NULL, ring.length);
        for (int *heap = ring.heaps; heap < ring.heaps + ring.length; heap++) {
            *heap = i % 2 ? open_growing(MEM_OS, _i, 0, RING_BYTES) : open_heap(_i, 0, RING_BYTES);
            fill_heap(*heap, SMALL);
            REQUIRE(memonfull(*heap, spill_to_next, &ring) == 0);
        }
        run_threads(ring.length, overfill_own_heap, &ring);
        for (int j = 0; j < ring.length; j++) {
            ck_assert(ring.has_entered[j]);
            ASSERT_SOUND(ring.heaps[j]);
        }
        pthread_barrier_destroy(&ring.all_inside);
    }
}
END_TEST

/* The child's request goes on to the parent's handler, which wants a block of the child. */
START_TEST(so_do_the_handlers_of_a_parent_and_its_child)
{
    struct ring ring = {.length = 2};
    pthread_barrier_init(&ring.all_inside, NULL, ring.length);
    ring.heaps[0] = open_growing(MEM_OS, GENERAL, 0, 4 * RING_BYTES);
    ring.heaps[1] = open_growing(ring.heaps[0], _i, 0, MEM_NO_LIMIT);
    for (int i = 0; i < 2 * ring.length; i++)
        fill_heap(ring.heaps[1 - i % 2], SMALL);
    for (int i = 0; i < ring.length; i++)
        REQUIRE(memonfull(ring.heaps[i], spill_to_next, &ring) == 0);
    run_threads(ring.length, overfill_own_heap, &ring);
    ck_assert(ring.has_entered[0] && ring.has_entered[1]);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("interleaving");
    TCase *tests = add_reporting_case(suite);
    add_for_caching(tests, no_call_waits_for_a_thread_in_another_heaps_cache);
    tcase_add_loop_test(tests, memowner_survives_the_closing_of_its_heap, 0, N_SHAPES);
    add_for_all(tests, a_ring_of_handlers_fails_its_requests_instead_of_hanging);
    add_for_all(tests, so_do_the_handlers_of_a_parent_and_its_child);
    return suite;
}
