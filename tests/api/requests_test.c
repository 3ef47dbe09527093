/* A heap for each request: what it costs, counted in locks and system calls, and what it holds. */
#include "api/fake_os.h"
#include "base/sanitizer.h"
#include "os/os.h"
#include "support/trees.h"

#include <unistd.h>

enum { N_BLOCKS = 120, USUAL_DEPTH = 7, N_REQUESTS = 1024, MOST_CREDIT = 256 * KIB };

/* A thread takes the registry only to reserve its next handles. */
enum { HEAPS_PER_LOCK = 128 };

static _Thread_local long n_locks;

void __real_mem_lock(void *lock);

void __wrap_mem_lock(void *lock)
{
    n_locks++;
    __real_mem_lock(lock);
}

static void use_blocks(int heap)
{
    char *before = NULL;
    for (int i = 0; i < N_BLOCKS; i++) {
        char *block = must_alloc(heap, 16 + i * 37 % 1000);
        if (i % 3 == 2)
            memfree(before);
        before = block;
    }
}

static int open_line(int parent, int kind, int depth, int *leaf)
{
    int top = *leaf = open_growing(parent, depth == 1 ? kind : GENERAL, 0, MEM_NO_LIMIT);
    while (--depth > 0)
        *leaf = open_growing(*leaf, depth == 1 ? kind : GENERAL, 0, MEM_NO_LIMIT);
    return top;
}

struct load {
    int parent, kind, depth;
    bool resets; /* its parent, in place of closing its child */
};

static void serve(const struct load *load, int n_requests)
{
    for (int i = 0, leaf; i < n_requests; i++) {
        int top = open_line(load->parent, load->kind, load->depth, &leaf);
        use_blocks(leaf);
        REQUIRE((load->resets ? memreset(load->parent) : memdestroy(top)) == 0);
    }
}

static void serve_without_locks(void *context)
{
    const struct load *load = context;
    serve(load, N_REQUESTS);
    n_locks = 0;
    long n_calls = fake_os.n_calls;
    serve(load, N_REQUESTS);
    ck_assert_int_le(n_locks, N_REQUESTS * load->depth / HEAPS_PER_LOCK);
    ck_assert_int_gt(n_locks, 0); /* so the count works */
    ck_assert_int_eq(fake_os.n_calls, n_calls);
}

START_TEST(a_usual_request_takes_no_lock_and_makes_no_system_call)
{
    pass_time(1);
    struct worker workers[2];
    int parent = open_growing(MEM_OS, GENERAL, 0, 64 * MIB);
    for (int i = 0; i < COUNT_OF(workers); i++)
        worker_start(&workers[i]);
    for (int i = 0; i < 2 * COUNT_OF(workers); i++) {
        struct load load = {parent, _i, i < COUNT_OF(workers) ? 1 : USUAL_DEPTH, false};
        worker_run(&workers[i % COUNT_OF(workers)], serve_without_locks, &load);
    }
    for (int i = 0; i < COUNT_OF(workers); i++)
        worker_stop(&workers[i]);
}
END_TEST

START_TEST(nor_does_one_that_ends_in_a_reset)
{
    pass_time(1);
    int parent = open_growing(MEM_OS, GENERAL, 0, 64 * MIB);
    for (int i = 0; i < N_REQUESTS; i++) { /* so that this thread owns it */
        use_blocks(parent);
        REQUIRE(memreset(parent) == 0);
    }
    serve_without_locks(&(struct load){parent, _i, 1, true});
}
END_TEST

static void open_child_in_place(void *handle)
{
    serve(&(struct load){*(int *)handle, GENERAL, 1, false}, 20);
    *(int *)handle = open_growing(*(int *)handle, GENERAL, 0, MIB);
}

START_TEST(a_reset_closes_the_children_of_other_threads_too)
{
    struct worker other;
    worker_start(&other);
    struct load load = {open_growing(MEM_OS, GENERAL, 0, MIB), GENERAL, 1, true};
    serve(&load, 20);
    long header = held_by(load.parent);
    int own = open_growing(load.parent, GENERAL, 0, MIB), foreign = load.parent;
    worker_run(&other, open_child_in_place, &foreign);
    ck_assert_int_eq(memreset(load.parent), 0);
    ASSERT_CLOSED(own);
    ASSERT_CLOSED(foreign);
    ck_assert_int_eq(held_by(load.parent), header);
    worker_stop(&other);
}
END_TEST

/* ---- Credit ---- */

static void leave_credit(void *parent)
{
    serve(&(struct load){*(int *)parent, GENERAL, 1, false}, 20);
    int child = open_growing(*(int *)parent, GENERAL, 0, MEM_NO_LIMIT);
    ck_assert_int_eq(alloc_chain(child, KIB, 4 * MOST_CREDIT / KIB).length, 4 * MOST_CREDIT / KIB);
    REQUIRE(memdestroy(child) == 0);
}

START_TEST(credit_is_bounded_and_comes_back_when_it_is_needed)
{
    enum { LIMIT = 2 * MIB, BY_REQUEST = 0, BY_LIMIT, BY_TIME };
    pass_time(1);
    struct worker sleeper;
    worker_start(&sleeper);
    int root = open_growing(MEM_OS, GENERAL, 0, LIMIT);
    int parent = open_growing(root, GENERAL, 0, MEM_NO_LIMIT);
    long headers = held_by(root);
    worker_run(&sleeper, leave_credit, &parent);
    ck_assert_int_gt(held_by(root), headers);
    ck_assert_int_le(held_by(root), headers + MOST_CREDIT);

    if (_i == BY_REQUEST) {
        memfree(must_alloc(root, LIMIT - MOST_CREDIT / 2));
    } else if (_i == BY_LIMIT) {
        ck_assert_int_eq(memlimit(root, headers), 0);
    } else {
        pass_time(2000);
        memfree(must_alloc(open_heap(GENERAL, 0, MIB), SMALL));
    }
    ck_assert_int_eq(held_by(root), headers);
    worker_stop(&sleeper);
}
END_TEST

START_TEST(credit_pays_for_nothing_that_a_limit_or_an_ancestor_refuses)
{
    enum { BY_OWN_LIMIT, BY_RETIRING, BY_FAILING, BY_LOWER_LIMIT };
    pass_time(1);
    int root = open_growing(MEM_OS, GENERAL, 0, 4 * MIB);
    int parent = open_growing(root, GENERAL, 0, MEM_NO_LIMIT);
    leave_credit(&parent);
    long limit = _i == BY_OWN_LIMIT ? 8 * getpagesize() : MIB;
    int child = open_growing(parent, GENERAL, 0, limit);
    int sibling = open_growing(parent, GENERAL, 0, MIB);
    use_blocks(sibling);
    REQUIRE(_i != BY_RETIRING || memretire(root) == 0);
    REQUIRE(_i != BY_FAILING || memfailafter(root, 0) == 0);
    REQUIRE(_i != BY_LOWER_LIMIT || memlimit(root, KIB) == 0);
    REQUIRE(memdestroy(sibling) == 0);
    long n_blocks = fill_heap(child, SMALL).length;
    ck_assert_int_le(gauge_of(child, MEM_PEAK_HELD), limit);
    ck_assert(_i == BY_OWN_LIMIT ? n_blocks > 0 : n_blocks == 0);
}
END_TEST

START_TEST(nor_does_it_hide_requests_from_memfailafter)
{
    enum { N_SUCCESSES = 50 };
    int root = open_growing(MEM_OS, GENERAL, 0, 4 * MIB);
    int parent = open_growing(root, GENERAL, 0, MEM_NO_LIMIT);
    leave_credit(&parent);
    ck_assert_int_eq(memfailafter(root, N_SUCCESSES), 0);
    for (int i = 0; i < N_SUCCESSES; i++)
        REQUIRE(memdestroy(open_growing(parent, GENERAL, 0, MIB)) == 0);
    ASSERT_REFUSED(meminit_from(parent, MIB, MEM_GENERAL, 0, NULL), ENOMEM);
}
END_TEST

/* ---- Depth, and tiny limits ---- */

START_TEST(depth_costs_only_a_header_a_level)
{
    enum { DEPTH = 100 * USUAL_DEPTH };
    int leaf, shallow = open_line(MEM_OS, _i, 1, &leaf);
    long header = held_by(shallow), limit = 64L * getpagesize();
    ck_assert_int_le(header, KIB);
    ck_assert_int_eq(memlimit(shallow, limit), 0);
    long n_blocks = fill_heap(leaf, SMALL).length;

    int deep = open_line(MEM_OS, _i, DEPTH, &leaf);
    ck_assert_int_eq(held_by(deep), DEPTH * header);
    ck_assert_int_eq(memlimit(deep, limit + (DEPTH - 1) * header), 0);
    ck_assert_int_ge(fill_heap(leaf, SMALL).length, n_blocks * 19 / 20);
    ck_assert_int_le(gauge_of(deep, MEM_PEAK_HELD), limit + (DEPTH - 1) * header);
    ck_assert_int_eq(memdestroy(deep), 0);
    ASSERT_CLOSED(leaf);
}
END_TEST

/* The limit is the heap's own, and then its parent's. Either way the heap has been used before. */
START_TEST(a_tiny_limit_is_kept_and_used)
{
    enum { SIZE = 32, STEP = 104, ALWAYS_SERVING = 4 * KIB };
    int parent = open_growing(MEM_OS, GENERAL, 0, MIB);
    long header = held_by(parent);
    for (long room = 0; room < 20 * KIB; room += STEP) {
        for (int is_parents = 0; is_parents <= 1; is_parents++) {
            REQUIRE(memlimit(parent, MIB) == 0);
            serve(&(struct load){parent, _i, 1, false}, 1);
            REQUIRE(memlimit(parent, is_parents ? 2 * header + room : MIB) == 0);
            int heap = open_growing(parent, _i, 0, is_parents ? MIB : header + room);
            long n_blocks = fill_heap(heap, SIZE).length;
            REQUIRE(gauge_of(heap, MEM_PEAK_HELD) <= header + room);
            REQUIRE(room < ALWAYS_SERVING || n_blocks * SIZE >= room / 4);
            ASSERT_SOUND(heap);
            REQUIRE(memdestroy(heap) == 0 && held_by(parent) == header);
        }
    }
}
END_TEST

/* ---- Misuse that the shortcuts must notice ---- */

/* With a thread's stock at work, as it is after a few requests. */
static int open_warm_child(int kind)
{
    struct load load = {open_growing(MEM_OS, GENERAL, 0, 4 * MIB), kind, 1, false};
    serve(&load, 20);
    return open_growing(load.parent, kind, 0, MIB);
}

START_TEST(a_second_free_is_noticed_anywhere_in_a_quick_list)
{
    enum { COUNT = 8 };
    int heap = open_warm_child(GENERAL);
    char *blocks[COUNT];
    must_alloc(heap, SMALL);
    for (int i = 0; i < COUNT; i++)
        blocks[i] = must_alloc(heap, SMALL);
    for (int i = 0; i < COUNT; i++)
        memfree(blocks[i]);
    for (int i = 0; i < COUNT; i++) {
        ASSERT_BAD_FREE(blocks[i]);
        ASSERT_MISUSE(memsize(blocks[i]));
        ASSERT_MISUSE(memrealloc(heap, blocks[i], 2 * SMALL));
    }
    for (int i = COUNT - 1; i >= 0; i--)
        ck_assert_ptr_eq(memalloc(heap, SMALL), blocks[i]);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(so_is_a_free_inside_a_block)
{
    int heap = open_warm_child(GENERAL);
    memfree(must_alloc(heap, SMALL));
    char *block = must_alloc(heap, SMALL);
    ASSERT_BAD_FREE(block + 1);
    ASSERT_BAD_FREE(block + 32);
    ck_assert_int_eq(stats_of(heap).used_blocks, 1);
}
END_TEST

START_TEST(and_one_after_the_heap_has_closed_or_been_reset)
{
    for (int resets = 0; resets <= 1; resets++) {
        int heap = open_warm_child(_i);
        char *stale = must_alloc(heap, SMALL);
        memfree(must_alloc(heap, SMALL));
        ck_assert_int_eq(resets ? memreset(heap) : memdestroy(heap), 0);
        ck_assert_int_eq(memowner(stale), -1);
        ASSERT_BAD_FREE(stale);
        if (!resets)
            ASSERT_MISUSE(memalloc(heap, SMALL));
    }
}
END_TEST

START_TEST(a_heap_that_is_used_again_keeps_nothing_of_the_last)
{
    int parent = open_growing(MEM_OS, GENERAL, 0, 4 * MIB);
    serve(&(struct load){parent, _i, 1, false}, 20);
    for (int is_changed = 0; is_changed <= 1; is_changed++) {
        int heap = open_growing(parent, _i, 0, MIB);
        long header = held_by(heap);
        use_blocks(heap);
        ASSERT_FULL(memalloc(heap, 2 * MIB));
        REQUIRE(!is_changed || memfailafter(heap, 0) == 0);
        REQUIRE(memdestroy(heap) == 0);

        heap = open_growing(parent, _i, 0, MIB / 2);
        struct mem_stats stats = stats_of(heap);
        ck_assert(stats.failed_requests == 0 && stats.peak_used_bytes == 0);
        ck_assert_int_eq(gauge_of(heap, MEM_PEAK_HELD), header);
        ck_assert_int_eq(gauge_of(heap, MEM_LIMIT), MIB / 2);
        use_blocks(heap);
        REQUIRE(memdestroy(heap) == 0);
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("requests");
    TCase *tests = add_reporting_case(suite);
    tcase_add_test(tests, a_reset_closes_the_children_of_other_threads_too);
    tcase_add_loop_test(tests, credit_pays_for_nothing_that_a_limit_or_an_ancestor_refuses, 0, 4);
    tcase_add_test(tests, nor_does_it_hide_requests_from_memfailafter);
    tcase_add_loop_test(tests, depth_costs_only_a_header_a_level, GENERAL, N_KINDS);
    tcase_add_loop_test(tests, a_tiny_limit_is_kept_and_used, GENERAL, N_KINDS);
    tcase_add_loop_test(tests, a_tiny_limit_is_kept_and_used, 0, TLSF + 1);
    tcase_add_test(tests, so_is_a_free_inside_a_block);
    add_for_all(tests, and_one_after_the_heap_has_closed_or_been_reset);
    tcase_add_loop_test(tests, a_heap_that_is_used_again_keeps_nothing_of_the_last, GENERAL,
                        N_KINDS);

    /* Without the fence, or under Valgrind, there are no stocks and no quick lists. */
    if (MEM_TRACKS_BLOCKS || !mem_os_has_heavy_fence())
        return suite;
    tcase_add_loop_test(tests, a_usual_request_takes_no_lock_and_makes_no_system_call, GENERAL,
                        N_KINDS);
    tcase_add_loop_test(tests, nor_does_one_that_ends_in_a_reset, GENERAL, N_KINDS);
    tcase_add_loop_test(tests, credit_is_bounded_and_comes_back_when_it_is_needed, 0, 3);
    tcase_add_test(tests, a_second_free_is_noticed_anywhere_in_a_quick_list);
    return suite;
}
