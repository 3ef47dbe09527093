/* memontrace: one event for each change to a heap's blocks, whichever call makes it. */
#include "support/traffic.h"
#include "support/trees.h"

enum { MAX_EVENTS = 64 };

static struct {
    int length, n_taken;
    struct mem_event events[MAX_EVENTS];
} heard;

static void keep_event(const struct mem_event *event, void *context)
{
    REQUIRE(context == &heard && heard.length < MAX_EVENTS);
    heard.events[heard.length++] = *event;
}

static int open_traced(int kind, unsigned options, bool grows)
{
    int heap = grows ? open_growing(MEM_OS, kind, options, MIB) : open_heap(kind, options, MIB);
    if (kind != BUMP)
        warm_cache(&heap);
    heard.length = heard.n_taken = 0;
    REQUIRE(memontrace(heap, keep_event, &heard) == 0);
    return heap;
}

static struct mem_event take_event(int heap, int kind)
{
    REQUIRE(heard.n_taken < heard.length);
    struct mem_event event = heard.events[heard.n_taken++];
    REQUIRE(event.handle == heap && event.kind == kind);
    return event;
}

static void assert_no_more(void)
{
    ck_assert_int_eq(heard.n_taken, heard.length);
}

static void assert_allocated(int heap, void *block, long size, long alignment)
{
    struct mem_event event = take_event(heap, MEM_EVENT_ALLOC);
    REQUIRE(block && event.block == block && event.size == size && event.alignment == alignment);
    assert_no_more();
}

/* In any order. */
static void assert_freed(int heap, void *const blocks[], int n_blocks)
{
    unsigned seen = 0;
    for (int i = 0; i < n_blocks; i++) {
        void *block = take_event(heap, MEM_EVENT_FREE).block;
        for (int j = 0; j < n_blocks; j++)
            seen |= (unsigned)(blocks[j] == block) << j;
    }
    ck_assert_uint_eq(seen, (1u << n_blocks) - 1);
    assert_no_more();
}

START_TEST(each_allocating_call_is_heard_once)
{
    for (int i = 0; i < 2 * n_option_sets(_i); i++) {
        int heap = open_traced(_i, option_sets[i / 2], i % 2);
        void *ref;
        assert_allocated(heap, memalloc(heap, 33), 33, 0);
        assert_allocated(heap, memcalloc(heap, 3, 11), 33, 0);
        assert_allocated(heap, memrealloc(heap, NULL, 33), 33, 0);
        assert_allocated(heap, memalloc_aligned(heap, 33, 16), 33, 16);
        if (option_sets[i / 2] & MEM_TAGGED)
            assert_allocated(heap, memalloc_tagged(heap, 33, 1), 33, 0);
        if (_i < N_FITS)
            assert_allocated(heap, memalloc_movable(heap, &ref, 33), 33, 0);
    }
}
END_TEST

START_TEST(a_resize_is_one_event_whether_or_not_the_block_moves)
{
    static const long sizes[] = {17, 16, SMALL, SMALL - 1, 8};
    for (int i = 0; i < 2 * n_option_sets(_i); i++) {
        int heap = open_traced(_i, option_sets[i / 2], i % 2);
        void *block = must_alloc(heap, 20);
        must_alloc(heap, 20);
        heard.n_taken = heard.length;
        for (int j = 0; j < COUNT_OF(sizes); j++) {
            void *resized = memrealloc(heap, block, sizes[j]);
            struct mem_event event = take_event(heap, MEM_EVENT_RESIZE);
            REQUIRE(event.old_block == block && event.block == resized && event.size == sizes[j]);
            assert_no_more();
            block = resized;
        }
    }
}
END_TEST

START_TEST(each_way_of_freeing_is_heard)
{
    for (int i = 0; i < 2 * n_option_sets(_i); i++) {
        int heap = open_traced(_i, option_sets[i / 2], i % 2);
        void *blocks[8];
        for (int j = 0; j < COUNT_OF(blocks); j++)
            blocks[j] = must_alloc(heap, 16 + 20 * j);
        heard.n_taken = heard.length;
        memfree(blocks[0]);
        assert_freed(heap, blocks, 1);
        REQUIRE(memrealloc(heap, blocks[1], 0) == NULL);
        assert_freed(heap, blocks + 1, 1);
        if (option_sets[i / 2] == MEM_TAGGED)
            REQUIRE(memreap(heap, 0) == COUNT_OF(blocks) - 2);
        else
            REQUIRE(memreset(heap) == 0);
        assert_freed(heap, blocks + 2, COUNT_OF(blocks) - 2);

        assert_allocated(heap, blocks[0] = memalloc(heap, 16), 16, 0);
        REQUIRE(memdestroy(heap) == 0);
        assert_freed(heap, blocks, 1);
    }
}
END_TEST

START_TEST(compaction_is_heard_as_resizes)
{
    int heap = open_heap(_i, 0, 4096);
    void *refs[3], *before[3];
    for (int i = 0; i < COUNT_OF(refs); i++)
        REQUIRE((before[i] = memalloc_movable(heap, &refs[i], 256)));
    memfree(refs[0]);
    ck_assert_int_eq(memontrace(heap, keep_event, &heard), 0);
    heard.n_taken = heard.length;
    ck_assert_int_eq(memcompact(heap), 2);
    for (int i = 1; i < COUNT_OF(refs); i++) {
        struct mem_event event = take_event(heap, MEM_EVENT_RESIZE);
        ck_assert(event.old_block == before[i] && event.block == refs[i] && event.size >= 256);
    }
    assert_no_more();
}
END_TEST

static bool was_rewound(const void *block)
{
    for (int i = heard.n_taken; i < heard.length; i++) {
        REQUIRE(heard.events[i].kind == MEM_EVENT_REWIND);
        if (lies_in(block, 1, heard.events[i].block, heard.events[i].size))
            return true;
    }
    return false;
}

START_TEST(a_bump_heap_names_the_ranges_that_go)
{
    int heap = open_traced(BUMP, 0, _i);
    void *kept = must_alloc(heap, 16), *blocks[10];
    long mark = memmark(heap);
    for (int i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = must_alloc(heap, 100L << i);
    heard.n_taken = heard.length;
    ck_assert(memrewind(heap, mark) == 0 && !was_rewound(kept));
    for (int i = 0; i < COUNT_OF(blocks); i++)
        ck_assert(was_rewound(blocks[i]));
    heard.n_taken = heard.length;
    ck_assert(memreset(heap) == 0 && was_rewound(kept));
}
END_TEST

START_TEST(a_trace_starts_with_the_live_blocks)
{
    for (int i = 0; i < 2 * n_option_sets(_i); i++) {
        unsigned options = option_sets[i / 2];
        int heap = i % 2 ? open_growing(MEM_OS, _i, options, MIB) : open_heap(_i, options, MIB);
        warm_cache(&heap);
        void *gone = must_alloc(heap, 40), *kept = must_alloc(heap, 40);
        memfree(gone);
        heard.length = heard.n_taken = 0;
        REQUIRE(memontrace(heap, keep_event, &heard) == 0);
        assert_allocated(heap, kept, memsize(kept), 0);
    }
}
END_TEST

START_TEST(a_bump_heaps_earlier_blocks_are_heard_as_one)
{
    int heap = open_heap(BUMP, 0, MIB);
    void *first = must_alloc(heap, 32);
    must_alloc(heap, 64);
    ck_assert_int_eq(memontrace(heap, keep_event, &heard), 0);
    assert_allocated(heap, first, 96, 0);
}
END_TEST

static void assert_failed(int heap, void *old_block, long size, long alignment)
{
    struct mem_event event = take_event(heap, MEM_EVENT_FAIL);
    REQUIRE(!event.block && event.old_block == old_block);
    REQUIRE(event.size == size && event.alignment == alignment);
    assert_no_more();
}

START_TEST(each_failed_request_is_heard_once)
{
    for (int grows = 0; grows < 2; grows++) {
        int heap = open_traced(_i, 0, grows);
        void *block = must_alloc(heap, 16);
        heard.n_taken = heard.length;
        ASSERT_FULL(memalloc(heap, 2 * MIB));
        assert_failed(heap, NULL, 2 * MIB, 0);
        ASSERT_FULL(memalloc_aligned(heap, 2 * MIB, 64));
        assert_failed(heap, NULL, 2 * MIB, 64);
        ASSERT_FULL(memrealloc(heap, block, 2 * MIB));
        assert_failed(heap, block, 2 * MIB, 0);
    }
}
END_TEST

START_TEST(a_fixed_heap_hears_of_a_childs_failure_only_if_it_is_the_cause)
{
    int parent = open_traced(TLSF, 0, false), child = open_growing(parent, TLSF, 0, 4 * MIB);
    heard.n_taken = heard.length;
    ASSERT_FULL(memalloc(child, 2 * MIB));
    assert_failed(parent, NULL, 2 * MIB, 0);
    ck_assert_int_eq(memlimit(child, MIB / 4), 0);
    ASSERT_FULL(memalloc(child, MIB / 2));
    assert_no_more();
}
END_TEST

START_TEST(what_changes_no_block_is_not_heard)
{
    int heap = open_traced(_i, 0, true), other = open_heap(_i, 0, MIB);
    void *block = must_alloc(heap, 16);
    heard.n_taken = heard.length;
    ASSERT_MISUSE(memalloc(heap, -1));
    ck_assert(memalloc(heap, 0) == NULL && memtrim(heap) >= 0);
    if (_i != BUMP)
        ASSERT_BAD_FREE((char *)block + 1);
    ASSERT_SOUND(heap);
    warm_cache(&other);

    ck_assert_int_eq(memontrace(heap, NULL, NULL), 0);
    memfree(block);
    warm_cache(&heap);
    assert_no_more();
}
END_TEST

/* Plain counters, since the handler runs with the heap locked. */
static void count_event(const struct mem_event *event, void *counts)
{
    ((long *)counts)[event->kind]++;
}

START_TEST(no_threads_call_goes_unheard)
{
    struct traffic traffic = {{open_growing(MEM_OS, _i, 0, 16 * MIB)}, 1, 2000, .largest = SMALL};
    struct worker veteran;
    worker_start(&veteran);
    for (int i = 0; i < 20; i++)
        worker_run(&veteran, warm_cache, traffic.heaps);
    long counts[MEM_EVENT_FAIL + 1] = {0};
    ck_assert_int_eq(memontrace(traffic.heaps[0], count_event, counts), 0);
    worker_run(&veteran, warm_cache, traffic.heaps);
    long n_by_veteran = counts[MEM_EVENT_ALLOC];
    ck_assert_int_gt(n_by_veteran, 100);
    run_threads(4, make_traffic, &traffic);
    end_traffic(&traffic);
    ck_assert_int_eq(counts[MEM_EVENT_ALLOC], n_by_veteran + 4 * traffic.n_steps);
    ck_assert_int_eq(counts[MEM_EVENT_FREE], counts[MEM_EVENT_ALLOC]);
    worker_stop(&veteran);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("events");
    TCase *tests = add_reporting_case(suite);
    add_for_all(tests, each_allocating_call_is_heard_once);
    add_for_all(tests, a_resize_is_one_event_whether_or_not_the_block_moves);
    add_for_freeing(tests, each_way_of_freeing_is_heard);
    add_for_fits(tests, compaction_is_heard_as_resizes);
    tcase_add_loop_test(tests, a_bump_heap_names_the_ranges_that_go, 0, 2);
    add_for_freeing(tests, a_trace_starts_with_the_live_blocks);
    tcase_add_test(tests, a_bump_heaps_earlier_blocks_are_heard_as_one);
    add_for_all(tests, each_failed_request_is_heard_once);
    tcase_add_test(tests, a_fixed_heap_hears_of_a_childs_failure_only_if_it_is_the_cause);
    add_for_all(tests, what_changes_no_block_is_not_heard);
    add_for_freeing(tests, no_threads_call_goes_unheard);
    return suite;
}
