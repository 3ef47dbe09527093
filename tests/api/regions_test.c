/* memextend, and the memonfull handler that usually calls it. */
#include "support/heaps.h"

#include <sched.h>
#include <setjmp.h>
#include <stdatomic.h>

enum { REGION = 8 * KIB, N_REGIONS = 16 };

START_TEST(a_heap_grows_only_when_extended)
{
    int heap = open_heap(_i, 0, REGION);
    long per_region = fill_heap(heap, 64).length;
    ASSERT_FULL(memalloc(heap, 64));
    for (int n_regions = 2; n_regions <= N_REGIONS; n_regions++) {
        REQUIRE(memextend(heap, NULL, REGION) == 0);
        struct chain blocks = fill_heap(heap, 64);
        REQUIRE(blocks.length == per_region && memowner(blocks.head) == heap);
        REQUIRE(stats_of(heap).capacity == n_regions * REGION);
    }
    ASSERT_SOUND(heap);
    ck_assert_int_eq(memreset(heap), 0);
    ck_assert_int_eq(fill_heap(heap, 64).length, N_REGIONS * per_region);
}
END_TEST

struct region_order {
    char *const *banks;
    int bank;
    const char *end;
};

static int check_region_order(const struct mem_block *block, void *context)
{
    struct region_order *order = context;
    if (!lies_in(block->address, block->size, order->banks[order->bank], REGION))
        *order = (struct region_order){order->banks, order->bank + 1, NULL};
    REQUIRE(order->bank < 3);
    REQUIRE(lies_in(block->address, block->size, order->banks[order->bank], REGION));
    REQUIRE((uintptr_t)block->address >= (uintptr_t)order->end);
    order->end = (char *)block->address + block->size;
    return 0;
}

START_TEST(regions_are_tried_in_the_order_they_were_added)
{
    char *room = new_buffer(4 * REGION) + 1;
    char *banks[] = {room + REGION, room + 2 * REGION, room};
    int heap = open_heap_at(banks[0], _i, 0, REGION);
    long first_largest = stats_of(heap).largest_free;
    ck_assert_int_eq(memextend(heap, banks[1], REGION), 0);
    ck_assert_int_eq(memextend(heap, banks[2], REGION), 0);
    ck_assert_int_eq(stats_of(heap).capacity, 3 * REGION);
    ck_assert_int_ge(stats_of(heap).largest_free, first_largest);
    char *first = must_alloc(heap, 64);
    int bank = 0;
    for (char *block; (block = memalloc(heap, 64));) {
        bank += !lies_in(block, 64, banks[bank], REGION);
        REQUIRE(bank < 3 && lies_in(block, 64, banks[bank], REGION));
    }
    ck_assert_int_eq(bank, 2);
    struct region_order order = {banks, 0, NULL};
    ck_assert_int_eq(memwalk(heap, check_region_order, &order), 0);
    ck_assert_int_eq(order.bank, 2);
    memfree(first);
    ck_assert_ptr_eq(memalloc(heap, 64), _i == BUMP ? NULL : first);
}
END_TEST

START_TEST(an_earlier_region_serves_what_it_still_can)
{
    int heap = open_heap(_i, 0, REGION);
    char *base = base_of(heap);
    ck_assert_int_eq(memextend(heap, NULL, 16 * REGION), 0);
    if (_i != SLAB)
        ck_assert(!lies_in(must_alloc(heap, 2 * REGION), 1, base, REGION));
    ck_assert(lies_in(must_alloc(heap, 64), 64, base, REGION));
    assert_largest_exact(heap);
}
END_TEST

START_TEST(part_used_slabs_come_first)
{
    int heap = meminit(4096, MEM_SLAB, 1, (int[]){64, 1024, 0});
    ck_assert_int_eq(memextend(heap, NULL, 4096), 0);
    char *large = must_alloc(heap, 1024);
    char *small = must_alloc(heap, 64);
    memfree(large);
    ASSERT_SOUND(heap);
    ck_assert_uint_eq((uintptr_t)must_alloc(heap, 64) / 4096, (uintptr_t)small / 4096);
    ck_assert_int_eq(fill_heap(heap, 1024).length, 4);
}
END_TEST

START_TEST(destroy_gives_up_every_region)
{
    char *buffer = new_buffer(REGION);
    int heap = open_heap_at(new_buffer(REGION), _i, 0, REGION);
    ck_assert_int_eq(memextend(heap, buffer, REGION), 0);
    ck_assert_int_eq(memextend(heap, NULL, REGION), 0);
    void *in_os_memory = fill_heap(heap, 64).head;
    ck_assert_int_eq(memdestroy(heap), 0);
    ck_assert_int_eq(memowner(in_os_memory), -1);
    ck_assert_int_eq(memowner(buffer), -1);
    stamp(buffer, REGION, 1);
}
END_TEST

START_TEST(a_refused_region_says_why)
{
    char *buffer = new_buffer(2 * REGION);
    int heap = open_heap_at(buffer, _i, 0, REGION);
    ASSERT_MISUSE(memextend(heap, NULL, 0));
    ASSERT_MISUSE(memextend(heap, NULL, -1));
    ASSERT_MISUSE(memextend(heap, buffer + REGION, 8));
    ASSERT_MISUSE(memextend(heap, buffer, REGION));
    ASSERT_MISUSE(memextend(heap, buffer + REGION - 1, REGION));
    ASSERT_REFUSED(memextend(heap, NULL, LONG_MAX), ENOMEM);
    ck_assert_int_eq(stats_of(heap).capacity, REGION);
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(a_region_may_not_lie_in_its_own_heap)
{
    int heap = open_host(_i, 0);
    ASSERT_MISUSE(memextend(heap, must_alloc(heap, REGION), REGION));
    int inner = open_heap_at(must_alloc(heap, HOST_BLOCK), TLSF, 0, HOST_BLOCK);
    ASSERT_MISUSE(memextend(heap, must_alloc(inner, REGION), REGION));
    ck_assert_int_eq(memextend(inner, NULL, MIB), 0);
    ASSERT_MISUSE(memextend(heap, must_alloc(inner, 2 * HOST_BLOCK), HOST_BLOCK));
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(a_region_may_lie_in_another_heap)
{
    int host = open_host(GENERAL, 0);
    int heap = open_heap(_i, 0, REGION);
    char *block = must_alloc(host, REGION);
    ck_assert_int_eq(memextend(heap, block, REGION), 0);
    struct chain blocks = fill_heap(heap, 64);
    ck_assert(lies_in(blocks.head, 64, block, REGION));
    ck_assert_int_eq(memowner(blocks.head), heap);
    free_chain(blocks);
    ASSERT_SOUND(heap);
    ck_assert_int_eq(memdestroy(host), 0);
    ASSERT_MISUSE(memalloc(heap, 64));
}
END_TEST

struct rescue {
    int heap;
    atomic_int n_calls, n_running;
    long n_bytes;
    struct chain spare;
};

static int give_up(int heap, long n_bytes, void *context)
{
    struct rescue *rescue = context;
    REQUIRE(heap == rescue->heap);
    rescue->n_calls++;
    rescue->n_bytes = n_bytes;
    errno = EDOM;
    return 0;
}

static int extend(int heap, long n_bytes, void *context)
{
    struct rescue *rescue = context;
    REQUIRE(rescue->n_running++ == 0);
    give_up(heap, n_bytes, context);
    for (int i = 0; i < N_THREADS; i++)
        sched_yield(); /* lets the other threads run into the full heap too */
    REQUIRE(memextend(heap, NULL, MIB) == 0);
    rescue->n_running--;
    return 1;
}

static int free_a_spare(int heap, long n_bytes, void *context)
{
    struct rescue *rescue = context;
    give_up(heap, n_bytes, context);
    free_first(&rescue->spare);
    return -1;
}

static int allocate_inside(int heap, long n_bytes, void *context)
{
    give_up(heap, n_bytes, context);
    return memalloc(heap, n_bytes) != NULL;
}

static void open_full(struct rescue *rescue, int kind, int (*handler)(int, long, void *))
{
    *rescue = (struct rescue){.heap = open_heap(kind, 0, REGION)};
    rescue->spare = fill_heap(rescue->heap, 64);
    ck_assert_int_eq(memonfull(rescue->heap, handler, rescue), 0);
}

START_TEST(a_handler_that_returns_0_lets_the_request_fail)
{
    struct rescue rescue;
    open_full(&rescue, _i, give_up);
    ASSERT_FULL(memalloc(rescue.heap, 63));
    ck_assert_int_eq(rescue.n_bytes, 63);
    ASSERT_FULL(memcalloc(rescue.heap, 2, 31));
    ck_assert_int_eq(rescue.n_bytes, 62);
    ASSERT_FULL(memalloc_aligned(rescue.heap, 64, 16));
    ASSERT_FULL(memrealloc(rescue.heap, rescue.spare.head, 256));
    ck_assert_int_eq(rescue.n_bytes, 256);
    ck_assert_int_eq(rescue.n_calls, 4);

    ck_assert_ptr_null(memalloc(rescue.heap, 0));
    ASSERT_MISUSE(memalloc(rescue.heap, -1));
    ck_assert_int_eq(memonfull(rescue.heap, NULL, NULL), 0);
    ASSERT_FULL(memalloc(rescue.heap, 64));
    ck_assert_int_eq(rescue.n_calls, 4);
}
END_TEST

START_TEST(a_handler_extends_the_heap)
{
    struct rescue rescue;
    open_full(&rescue, _i, extend);
    ck_assert_int_eq(memreset(rescue.heap), 0);
    long n_failed = stats_of(rescue.heap).failed_requests;
    ck_assert_int_eq(alloc_chain(rescue.heap, 64, 1000).length, 1000);
    ck_assert_int_eq(rescue.n_calls, 1);
    ck_assert_int_eq(stats_of(rescue.heap).failed_requests, n_failed);
    ASSERT_SOUND(rescue.heap);
}
END_TEST

START_TEST(a_handler_frees_blocks_until_there_is_room)
{
    struct rescue rescue;
    open_full(&rescue, _i, free_a_spare);
    must_alloc(rescue.heap, 256);
    ck_assert_int_gt(rescue.n_calls, 1);
    ASSERT_SOUND(rescue.heap);
}
END_TEST

START_TEST(a_handler_is_not_entered_again_by_its_own_request)
{
    struct rescue rescue;
    open_full(&rescue, _i, allocate_inside);
    ASSERT_FULL(memalloc(rescue.heap, 64));
    ck_assert_int_eq(rescue.n_calls, 1);
}
END_TEST

static void alloc_one(int index, void *context)
{
    alloc_stamped(((struct rescue *)context)->heap, 64, index);
}

START_TEST(threads_that_waited_for_the_handler_retry_first)
{
    struct rescue rescue;
    open_full(&rescue, _i, extend);
    run_threads(N_THREADS, alloc_one, &rescue);
    ck_assert_int_eq(rescue.n_calls, 1);
    ASSERT_SOUND(rescue.heap);
}
END_TEST

START_TEST(a_new_heap_inherits_no_handler)
{
    struct rescue rescue;
    open_full(&rescue, GENERAL, give_up);
    ck_assert_int_eq(memfailafter(rescue.heap, 0), 0);
    reopen_heap(rescue.heap, GENERAL, REGION);
    ck_assert_int_gt(fill_heap(rescue.heap, 64).length, 0);
    ck_assert_int_eq(rescue.n_calls, 0);
    ck_assert_int_eq(stats_of(rescue.heap).failed_requests, 1);
}
END_TEST

static int never_return(int heap, long n_bytes, void *place)
{
    (void)heap, (void)n_bytes;
    longjmp(*(jmp_buf *)place, 1);
}

START_TEST(a_new_heap_does_not_wait_for_an_old_ones_handler)
{
    static jmp_buf place;
    const int heap = open_heap(TLSF, 0, REGION);
    ck_assert_int_eq(memonfull(heap, never_return, &place), 0);
    if (setjmp(place) == 0)
        ck_abort_msg("the request gave %p", memalloc(heap, 2L * REGION));
    reopen_heap(heap, TLSF, REGION);
    struct rescue rescue = {.heap = heap};
    ck_assert_int_eq(memonfull(heap, give_up, &rescue), 0);
    ASSERT_FULL(memalloc(heap, 2L * REGION));
    ck_assert_int_eq(rescue.n_calls, 1);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("regions");
    TCase *tests = add_reporting_case(suite);
    add_for_all(tests, a_heap_grows_only_when_extended);
    add_for_all(tests, regions_are_tried_in_the_order_they_were_added);
    add_for_all(tests, an_earlier_region_serves_what_it_still_can);
    tcase_add_test(tests, part_used_slabs_come_first);
    add_for_all(tests, destroy_gives_up_every_region);
    add_for_all(tests, a_refused_region_says_why);
    add_for_all(tests, a_region_may_not_lie_in_its_own_heap);
    add_for_all(tests, a_region_may_lie_in_another_heap);
    add_for_all(tests, a_handler_that_returns_0_lets_the_request_fail);
    add_for_all(tests, a_handler_extends_the_heap);
    add_for_freeing(tests, a_handler_frees_blocks_until_there_is_room);
    add_for_all(tests, a_handler_is_not_entered_again_by_its_own_request);
    add_for_all(tests, threads_that_waited_for_the_handler_retry_first);
    tcase_add_test(tests, a_new_heap_inherits_no_handler);
    tcase_add_test(tests, a_new_heap_does_not_wait_for_an_old_ones_handler);
    return suite;
}
