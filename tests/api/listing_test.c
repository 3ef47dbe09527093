/* memname, memlist, and memexport's formats of heaps. */
#include "api/fake_os.h"
#include "support/trees.h"

enum { MOST_SEEN = 64, LONGEST_NAME = 1023, MANY = 100000 };

struct seen {
    int count;
    struct mem_heap_info heaps[MOST_SEEN];
    char names[MOST_SEEN][LONGEST_NAME + 1];
};

static int remember(const struct mem_heap_info *heap, void *context)
{
    struct seen *seen = context;
    REQUIRE(seen->count < MOST_SEEN);
    seen->heaps[seen->count] = *heap;
    seen->heaps[seen->count].name =
        memcpy(seen->names[seen->count], heap->name, strlen(heap->name) + 1);
    seen->count++;
    return 0;
}

/* The result lasts until the next call. */
static const struct seen *list_of(int handle)
{
    static struct seen seen;
    seen.count = 0;
    REQUIRE(memlist(handle, remember, &seen) == 0);
    return &seen;
}

static int place_of(const struct seen *seen, int handle)
{
    int place = seen->count - 1;
    while (place >= 0 && seen->heaps[place].handle != handle)
        place--;
    return place;
}

static int open_named(int source, const char *name, long limit)
{
    int heap = open_growing(source, GENERAL, 0, limit);
    REQUIRE(memname(heap, name) == 0);
    return heap;
}

/* The result lasts until the next call. */
static const char *export_of(int handle, int format)
{
    static char *text;
    size_t length;
    free(text);
    FILE *out = open_memstream(&text, &length);
    REQUIRE(out && memexport(handle, format, out) == 0 && fclose(out) == 0);
    return text;
}

#define ASSERT_HAS(text, part) ck_assert_msg(strstr(text, part), "%s lacks %s", text, part)

/* ---- Names ---- */

START_TEST(a_name_is_a_copy_that_can_change)
{
    int heaps[] = {open_heap(_i, 0, 256 * KIB), open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT)};
    for (int i = 0; i < COUNT_OF(heaps); i++) {
        char name[LONGEST_NAME + 2] = "first";
        ck_assert_str_eq(list_of(heaps[i])->heaps[0].name, "");
        ck_assert_int_eq(memname(heaps[i], name), 0);
        memset(name, 'x', LONGEST_NAME + 1);
        ASSERT_MISUSE(memname(heaps[i], name));
        ck_assert_str_eq(list_of(heaps[i])->heaps[0].name, "first");
        ck_assert_int_eq(memname(heaps[i], name + 1), 0);
        ck_assert_int_eq(memreset(heaps[i]), 0);
        ck_assert_str_eq(list_of(heaps[i])->heaps[0].name, name + 1);
        ck_assert_int_eq(memname(heaps[i], NULL), 0);
        ck_assert_str_eq(list_of(heaps[i])->heaps[0].name, "");
        ASSERT_SOUND(heaps[i]);
    }
}
END_TEST

START_TEST(a_name_goes_with_its_heap)
{
    int parent = open_named(MEM_OS, "parent", MEM_NO_LIMIT);
    long mapped = 0;
    for (int i = 0; i < MANY; i++) {
        int heap = open_named(parent, "request", MEM_NO_LIMIT);
        (void)open_named(heap, "part", MEM_NO_LIMIT);
        REQUIRE(i % 7 != 0 || list_of(heap)->count == 2);
        REQUIRE(memdestroy(heap) == 0);
        mapped = i == 100 ? fake_os.mapped_bytes : mapped;
    }
    ck_assert_int_le(fake_os.mapped_bytes, mapped);
    ck_assert_str_eq(list_of(open_growing(parent, GENERAL, 0, MEM_NO_LIMIT))->heaps[0].name, "");
    ck_assert_int_eq(memdestroy(parent), 0);

    int fixed = open_heap(GENERAL, 0, 64 * KIB);
    ck_assert_int_eq(memname(fixed, "fixed"), 0);
    reopen_heap(fixed, GENERAL, 64 * KIB);
    ck_assert_str_eq(list_of(fixed)->heaps[0].name, "");
}
END_TEST

/* ---- Lists ---- */

START_TEST(the_figures_are_the_gauges)
{
    int source = open_source(_i, 8 * MIB), heap = open_growing(source, GENERAL, 0, MIB);
    (void)must_alloc(open_growing(heap, GENERAL, 0, MIB), 5000);
    memfree(must_alloc(heap, 300 * KIB));
    ASSERT_FULL(memalloc(heap, 2 * MIB));
    const struct seen *seen = list_of(source);
    ck_assert_int_eq(seen->count, source == MEM_OS ? 2 : 3);
    for (const struct mem_heap_info *info = seen->heaps; info < seen->heaps + seen->count; info++) {
        ck_assert_int_eq(info->parent, info == seen->heaps ? MEM_OS : info[-1].handle);
        ck_assert_int_eq(info->used, gauge_of(info->handle, MEM_USED));
        ck_assert_int_eq(info->held, gauge_of(info->handle, MEM_HELD));
        ck_assert_int_eq(info->peak_held, gauge_of(info->handle, MEM_PEAK_HELD));
        ck_assert_int_eq(info->limit, gauge_of(info->handle, MEM_LIMIT));
        ck_assert_int_eq(info->failed_requests, info->handle == heap);
    }
}
END_TEST

static void open_young_children(void *context)
{
    int *heaps = context;
    for (int i = 0; i < 100; i++)
        REQUIRE(memdestroy(open_growing(heaps[0], GENERAL, 0, MIB)) == 0);
    heaps[1] = open_named(heaps[0], "child", MIB);
    heaps[2] = open_named(heaps[1], "grandchild", MIB);
    heaps[3] = open_named(MEM_OS, "root", MIB);
}

START_TEST(every_heap_is_found_after_its_parent)
{
    int heaps[4] = {open_named(MEM_OS, "top", MEM_NO_LIMIT)}, fixed = open_heap(GENERAL, 0, MIB);
    int retired = open_named(fixed, "retired", MIB);
    void *last_block = must_alloc(retired, SMALL);
    ck_assert_int_eq(memretire(retired), 0);
    struct worker worker;
    worker_start(&worker);
    worker_run(&worker, open_young_children, heaps);

    const struct seen *seen = list_of(heaps[0]);
    ck_assert_int_eq(seen->count, 3);
    ck_assert_str_eq(seen->heaps[2].name, "grandchild");
    seen = list_of(MEM_OS);
    ck_assert_int_eq(seen->count, 6);
    for (int i = 0; i < seen->count; i++) {
        const struct mem_heap_info *info = &seen->heaps[i];
        ck_assert_int_eq(info->is_retired, info->handle == retired);
        ck_assert(info->parent == MEM_OS || (unsigned)place_of(seen, info->parent) < (unsigned)i);
    }
    memfree(last_block);
    ck_assert_int_eq(place_of(list_of(MEM_OS), retired), -1);
    worker_stop(&worker);
}
END_TEST

START_TEST(caches_stay_with_their_threads)
{
    int heap = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT);
    struct worker worker;
    pass_time(0);
    worker_start(&worker);
    warm_cache(&heap);
    worker_run(&worker, warm_cache, &heap);
    long cached = gauge_of(heap, MEM_USED);
    ck_assert_int_gt(cached, 0);
    (void)export_of(MEM_OS, MEM_PROMETHEUS);
    ck_assert_int_eq(list_of(MEM_OS)->heaps[0].used, cached);
    worker_stop(&worker);
}
END_TEST

static int stop_at_second(const struct mem_heap_info *heap, void *count)
{
    return (void)heap, ++*(int *)count == 2 ? 42 : 0;
}

static int list_under_lock(const struct mem_block *block, void *count)
{
    return (void)block, memlist(MEM_OS, stop_at_second, count);
}

START_TEST(a_visitor_can_stop_and_misuse_is_refused)
{
    int heap = open_heap(GENERAL, 0, MIB), count = 0;
    (void)open_named(heap, "one", MIB);
    (void)open_named(heap, "two", MIB);
    ck_assert_int_eq(memlist(heap, stop_at_second, &count), 42);
    ck_assert_int_eq(count, 2);
    ASSERT_MISUSE(memlist(heap + 1, stop_at_second, &count));
    ASSERT_MISUSE(memlist(heap, NULL, NULL));
    ASSERT_MISUSE(memname(MEM_OS, "all"));
    ASSERT_MISUSE(memexport(heap + 1, MEM_JSON, stdout));
    ASSERT_MISUSE(memexport(heap, 0, stdout));
    ASSERT_MISUSE(memexport(heap, MEM_JSON, NULL));
    ck_assert_int_eq(memwalk(heap, list_under_lock, &count), -1);
    ck_assert_int_eq(take_reports(), 1);
}
END_TEST

struct closer {
    struct worker worker;
    int handle, n_visits;
};

static void close_heap(void *handle)
{
    REQUIRE(memdestroy(*(int *)handle) == 0);
}

/* It waits for another thread, which therefore cannot be waiting for the listing. */
static int close_during_visit(const struct mem_heap_info *heap, void *context)
{
    struct closer *closer = context;
    REQUIRE(memlimit(heap->handle, 3 * MIB) == 0);
    if (++closer->n_visits == 3)
        worker_run(&closer->worker, close_heap, &closer->handle);
    REQUIRE(memgauge(heap->handle, MEM_LIMIT) == 3 * MIB);
    REQUIRE(memgauge(heap->handle, MEM_HELD) == heap->held);
    return 0;
}

START_TEST(a_tree_may_close_under_the_visitor)
{
    int top = open_named(MEM_OS, "top", MEM_NO_LIMIT), last = open_named(top, "last", MIB);
    struct closer closer = {.handle = open_named(top, "closing", MEM_NO_LIMIT)};
    for (int i = 0; i < 1000; i++)
        (void)open_named(closer.handle, "child", MIB);
    ck_assert_int_eq(memlimit(last, 2 * MIB), 0);
    closer.handle = _i ? top : closer.handle;
    worker_start(&closer.worker);
    ck_assert_int_eq(memlist(top, close_during_visit, &closer), 0);
    ck_assert_int_lt(closer.n_visits, 1000);
    ck_assert(_i || gauge_of(last, MEM_LIMIT) == 3 * MIB);
    worker_stop(&closer.worker);
}
END_TEST

struct churn {
    int parent;
    atomic_int n_listings;
};

static int count_lasting(const struct mem_heap_info *heap, void *count)
{
    REQUIRE(memgauge(heap->handle, MEM_HELD) > 0);
    REQUIRE(heap->parent == MEM_OS || memlimit(heap->handle, heap->limit) == 0);
    *(int *)count += strcmp(heap->name, "lasting") == 0;
    return 0;
}

static void list_or_churn(int index, void *context)
{
    enum { N_LISTINGS = 200 };
    struct churn *churn = context;
    while (churn->n_listings < N_LISTINGS) {
        if (index < 2) {
            int count = 0;
            REQUIRE(memlist(index ? MEM_OS : churn->parent, count_lasting, &count) == 0);
            REQUIRE(count == 100);
            churn->n_listings++;
            continue;
        }
        int heap = index == 2 ? open_heap(GENERAL, 0, MIB) : open_named(churn->parent, "a", MIB);
        void *block = must_alloc(open_named(heap, "b", MIB), SMALL);
        REQUIRE(memname(heap, "c") == 0 && (index == 3 ? memretire(heap) : 0) == 0);
        REQUIRE(memdestroy(index == 3 ? memowner(block) : heap) == 0);
    }
}

START_TEST(lasting_heaps_are_seen_once_while_others_come_and_go)
{
    struct churn churn = {.parent = open_named(MEM_OS, "parent", MEM_NO_LIMIT)};
    for (int i = 0; i < 100; i++)
        (void)open_named(churn.parent, "lasting", MIB);
    run_threads(5, list_or_churn, &churn);
}
END_TEST

struct asking {
    int other, asker, asker_within;
};

static int note_asker_within(int heap, long n_bytes, void *context)
{
    ((struct asking *)context)->asker_within = memasker();
    return (void)heap, (void)n_bytes, 0;
}

static int note_asker(int heap, long n_bytes, void *context)
{
    struct asking *asking = context;
    REQUIRE(!memalloc(asking->other, n_bytes) && list_of(heap)->count == 3);
    asking->asker = memasker();
    return 0;
}

START_TEST(a_handler_is_told_who_asked)
{
    int top = open_named(MEM_OS, "top", MIB);
    int asker = open_named(open_named(top, "between", MEM_NO_LIMIT), "asker", MEM_NO_LIMIT);
    struct asking asking = {.other = open_heap(GENERAL, 0, MIB)};
    ck_assert_int_eq(memonfull(top, note_asker, &asking), 0);
    ck_assert_int_eq(memonfull(asking.other, note_asker_within, &asking), 0);
    ASSERT_FULL(memalloc(asker, 2 * MIB));
    ck_assert_int_eq(asking.asker, asker);
    ck_assert_int_eq(asking.asker_within, asking.other);
    ASSERT_MISUSE(memasker());
}
END_TEST

/* ---- Formats ---- */

#define HOSTILE "a\"b\\c\nd\te\x1b</script>\xc3\xa9\xff\xed\xa0\x80\xc3"
#define FFFD    "\xef\xbf\xbd"

START_TEST(json_has_every_field_and_names_stay_text)
{
    ck_assert_str_eq(export_of(MEM_OS, MEM_JSON), "{\"heaps\":[\n]}\n");
    int heap = meminit(64 * KIB, MEM_TLSF, 0, NULL);
    ck_assert_int_eq(memname(heap, HOSTILE), 0);
    (void)must_alloc(heap, 1024);
    ASSERT_FULL(memalloc(heap, MIB));
    ck_assert_str_eq(
        export_of(MEM_OS, MEM_JSON),
        "{\"heaps\":[\n{\"handle\":100,\"parent\":1,\"name\":\"a\\\"b\\\\c\\u000ad"
        "\\u0009e\\u001b\\u003c/script>\xc3\xa9\\ufffd\\ufffd\\ufffd\\ufffd\\ufffd\","
        "\"policy\":\"tlsf\",\"flags\":128,\"is_retired\":false,\"used\":1024,"
        "\"held\":65536,\"peak_held\":65536,\"limit\":65536,\"failed_requests\":1}\n]}\n");
}
END_TEST

START_TEST(heaps_of_one_name_are_one_series)
{
    int top = open_named(MEM_OS, HOSTILE, MEM_NO_LIMIT);
    int first = open_named(top, "pool", MIB), second = open_named(top, "pool", 2 * MIB);
    int inner = open_named(open_named(first, "\xfe", MIB), "pool", MIB);
    (void)open_named(top, "\xff", MIB);
    (void)must_alloc(inner, 100 * KIB);
    ASSERT_FULL(memalloc(inner, 2 * MIB));

    const char *page = export_of(MEM_OS, MEM_PROMETHEUS);
    char held[100];
    snprintf(held, sizeof held, "\nlibmem_held_bytes{name=\"pool\"} %ld\n",
             held_by(first) + held_by(second));
    ASSERT_HAS(page, held);
    ASSERT_HAS(page, "\nlibmem_heaps{name=\"pool\"} 3\n");
    ASSERT_HAS(page, "\nlibmem_limit_bytes{name=\"pool\"} 3145728\n");
    ASSERT_HAS(page, "\nlibmem_failed_requests{name=\"pool\"} 1\n");
    ASSERT_HAS(page, "\nlibmem_heaps{name=\"" FFFD "\"} 2\n");
    ASSERT_HAS(page, "\nlibmem_limit_bytes{name=\"a\\\"b\\\\c\\nd\te" FFFD
                     "</script>\xc3\xa9" FFFD FFFD FFFD FFFD FFFD "\"} +Inf\n");
}
END_TEST

START_TEST(a_failure_to_write_or_to_map_is_told)
{
    (void)open_named(MEM_OS, "heap", MIB);
    FILE *out = fopen("/dev/full", "w");
    ASSERT_OUTCOME("memexport", memexport(MEM_OS, MEM_JSON, out) == -1, unless_silent, ENOSPC);
    fake_os.maps_left = 0;
    ASSERT_REFUSED(memexport(MEM_OS, MEM_PROMETHEUS, out), ENOMEM);
    fclose(out);
}
END_TEST

static int count_parts(const char *text, const char *part)
{
    int count = 0;
    for (size_t length = strlen(part); *text != '\0'; text++)
        count += *text == *part && strncmp(text, part, length) == 0;
    return count;
}

START_TEST(a_wide_or_deep_tree_is_exported_whole)
{
    int top = open_named(MEM_OS, "top", MEM_NO_LIMIT), count = _i ? MANY / 50 : MANY;
    for (int i = 0, heap = top; i < count; i++) {
        char name[20];
        snprintf(name, sizeof name, "tenant %d", i / 2);
        heap = open_named(_i ? heap : top, name, MEM_NO_LIMIT);
    }
    ck_assert_int_eq(count_parts(export_of(top, MEM_JSON), "{\"handle\""), count + 1);
    ck_assert_int_eq(count_parts(export_of(MEM_OS, MEM_PROMETHEUS), "\"} 2\n"), count / 2);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("listing");
    TCase *tests = add_reporting_case(suite);
    TCase *unthreaded = add_unthreaded_case(suite);
    add_for_all(tests, a_name_is_a_copy_that_can_change);
    tcase_add_test(tests, a_name_goes_with_its_heap);
    tcase_add_loop_test(tests, the_figures_are_the_gauges, 0, N_SOURCES);
    tcase_add_test(tests, every_heap_is_found_after_its_parent);
    add_for_caching(tests, caches_stay_with_their_threads);
    tcase_add_test(tests, a_visitor_can_stop_and_misuse_is_refused);
    tcase_add_loop_test(tests, a_tree_may_close_under_the_visitor, 0, 2);
    tcase_add_test(tests, lasting_heaps_are_seen_once_while_others_come_and_go);
    tcase_add_test(tests, a_handler_is_told_who_asked);
    tcase_add_test(tests, json_has_every_field_and_names_stay_text);
    tcase_add_test(tests, heaps_of_one_name_are_one_series);
    tcase_add_test(tests, a_failure_to_write_or_to_map_is_told);
    tcase_add_loop_test(unthreaded, a_wide_or_deep_tree_is_exported_whole, 0, 2);
    return suite;
}
