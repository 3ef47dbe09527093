/* libmem.hpp's growing heaps. */
#include <libmem.hpp>

#include "support/suite.h"

#include <cstring>
#include <list>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

namespace
{

constexpr long kib = 1024, mib = kib * kib;

using list = std::list<long, libmem::allocator<long>>;

/* Returns how many elements fitted. */
std::size_t fill(list &numbers)
{
    try {
        for (;;)
            numbers.push_back(1);
    } catch (const std::bad_alloc &) {
        return numbers.size();
    }
}

template <class Action>
bool is_misuse(Action action)
{
    memonerror([](const char *, void *) {}, nullptr);
    try {
        action();
    } catch (const std::system_error &error) {
        return error.code() == std::errc::invalid_argument;
    }
    return false;
}

} // namespace

START_TEST(a_container_grows_its_heap_up_to_the_limit)
{
    auto heap = libmem::heap::from(MEM_OS, 256 * kib);
    ck_assert_int_le(heap.gauge(MEM_HELD), 64 * kib);
    list numbers(heap);
    const std::size_t at_first = fill(numbers);
    ck_assert(at_first > 4000 && heap.gauge(MEM_PEAK_HELD) <= 256 * kib);

    heap.limit(mib);
    ck_assert_int_eq(heap.gauge(MEM_LIMIT), mib);
    ck_assert_uint_gt(fill(numbers), 3 * at_first);
}
END_TEST

START_TEST(children_share_their_parents_limit_and_close_themselves)
{
    static const int sizes[] = {32, 0};
    const auto parent = libmem::heap::from(MEM_OS, mib, MEM_TLSF);
    {
        const auto pool = libmem::heap::from(parent, MEM_NO_LIMIT, MEM_SLAB, 1, sizes);
        const auto sibling = libmem::heap::from(parent.handle());
        list numbers(pool);
        ck_assert_uint_gt(fill(numbers), 16000);
        ck_assert_int_eq(memowner(&numbers.back()), pool.handle());
        ck_assert_int_eq(sibling.gauge(MEM_LIMIT), MEM_NO_LIMIT);
        ck_assert_ptr_null(memalloc(sibling.handle(), mib / 2));
    }
    ck_assert_int_eq(parent.stats().used_blocks, 0);
}
END_TEST

START_TEST(a_retired_heap_outlives_its_object)
{
    char *block;
    int handle;
    {
        auto heap = libmem::heap::from(MEM_OS);
        handle = heap.handle();
        block = static_cast<char *>(libmem::allocate(handle, 100));
        heap.retire();
        ck_assert_int_eq(heap.handle(), -1);
    }
    std::memset(block, 1, 100);
    ck_assert_int_eq(memowner(block), handle);
    memfree(block);
    ck_assert_int_eq(memowner(block), -1);
}
END_TEST

START_TEST(keep_sets_when_memory_goes_back)
{
    auto heap = libmem::heap::from(MEM_OS);
    heap.keep(0);
    std::vector<char, libmem::allocator<char>>(8 * mib, 1, heap).clear();
    ck_assert_int_lt(heap.gauge(MEM_HELD), mib);
}
END_TEST

START_TEST(misuse_throws)
{
    libmem::heap fixed(mib, MEM_BUMP);
    auto growing = libmem::heap::from(MEM_OS);
    ck_assert(is_misuse([&] { (void)libmem::heap::from(fixed); }));
    ck_assert(is_misuse([&] { (void)libmem::heap::from(MEM_OS, -1); }));
    ck_assert(is_misuse([&] { fixed.limit(mib); }));
    ck_assert(is_misuse([&] { growing.extend(mib); }));
    ck_assert(is_misuse([&] { growing.keep(-2); }));
    ck_assert(is_misuse([&] { (void)growing.gauge(0); }));
    growing.retire();
    ck_assert(is_misuse([&] { growing.retire(); }));
}
END_TEST

/* On 32-bit Arm the library cannot see an exception pass. */
#ifndef __arm__
START_TEST(a_handler_that_throws_is_called_again_by_any_thread)
{
    auto heap = libmem::heap::from(MEM_OS, mib);
    memonfull(
        heap.handle(), [](int, long, void *) -> int { throw 1; }, nullptr);
    int n_thrown = 0;
    auto ask_too_much = [&] {
        try {
            memalloc(heap.handle(), 2 * mib);
        } catch (int) {
            n_thrown++;
        }
    };
    ask_too_much();
    std::thread(ask_too_much).join();
    ask_too_much();
    ck_assert_int_eq(n_thrown, 3);
    ck_assert_int_eq(memcheck(heap.handle()), 0);
}
END_TEST

START_TEST(a_handler_keeps_its_asker_when_another_throws_inside_it)
{
    static int inner_handle, asker;
    auto outer = libmem::heap::from(MEM_OS, mib), inner = libmem::heap::from(MEM_OS, mib);
    inner_handle = inner.handle();
    auto ask_inner = [](int, long, void *) {
        try {
            memalloc(inner_handle, 2 * mib);
        } catch (int) {
            asker = memasker();
        }
        return 0;
    };
    memonfull(
        inner_handle, [](int, long, void *) -> int { throw 1; }, nullptr);
    memonfull(outer.handle(), ask_inner, nullptr);
    ck_assert(memalloc(outer.handle(), 2 * mib) == nullptr);
    ck_assert_int_eq(asker, outer.handle());
}
END_TEST
#endif

START_TEST(heaps_are_named_listed_and_exported)
{
    auto parent = libmem::heap::from(MEM_OS), child = libmem::heap::from(parent);
    parent.name("parent");
    child.name("child");
    std::string names;
    parent.list([&](const mem_heap_info &info) { names += info.name; });
    libmem::list_heaps(MEM_OS, [&](const mem_heap_info &info) { return names += info.name, true; });
    try {
        parent.list([](const mem_heap_info &info) { throw std::runtime_error(info.name); });
    } catch (const std::runtime_error &error) {
        names += error.what();
    }
    ck_assert_str_eq(names.c_str(), "parentchildparentparent");

    char text[1000] = "";
    std::FILE *out = fmemopen(text, sizeof text, "w");
    child.export_to(MEM_JSON, out);
    ck_assert(is_misuse([&] { libmem::export_to(MEM_OS, 0, out); }));
    ck_assert(is_misuse([] { (void)libmem::asker(); }));
    std::fclose(out);
    ck_assert_ptr_nonnull(std::strstr(text, "\"name\":\"child\""));
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("libmem.hpp, growing");
    TCase *tests = add_case(suite, "heap");
    tcase_add_test(tests, a_container_grows_its_heap_up_to_the_limit);
    tcase_add_test(tests, children_share_their_parents_limit_and_close_themselves);
    tcase_add_test(tests, a_retired_heap_outlives_its_object);
    tcase_add_test(tests, keep_sets_when_memory_goes_back);
    tcase_add_test(tests, misuse_throws);
#ifndef __arm__
    tcase_add_test(tests, a_handler_that_throws_is_called_again_by_any_thread);
    tcase_add_test(tests, a_handler_keeps_its_asker_when_another_throws_inside_it);
#endif
    tcase_add_test(tests, heaps_are_named_listed_and_exported);
    return suite;
}
