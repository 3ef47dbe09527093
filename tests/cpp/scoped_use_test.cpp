/* libmem.hpp's guard for memuse, linked with libmem-malloc. */
#include <libmem.hpp>

#include "support/suite.h"

#include <memory>
#include <stdexcept>
#include <string>
#include <thread>

namespace
{

constexpr long mib = 1024L * 1024;

static_assert(!std::is_copy_constructible_v<libmem::scoped_use>);
static_assert(!std::is_move_constructible_v<libmem::scoped_use>);
static_assert(!std::is_constructible_v<libmem::scoped_use, libmem::heap>);

int owner_of_new()
{
    return memowner(std::make_unique<long>().get());
}

} // namespace

START_TEST(guards_nest_and_restore_the_choice_before)
{
    const auto outer = libmem::heap::from(MEM_OS),
               inner = libmem::heap::from(MEM_OS, mib, MEM_TLSF);
    const int own = owner_of_new();
    int owners[4];
    {
        const libmem::scoped_use use_outer(outer);
        owners[0] = owner_of_new();
        {
            const libmem::scoped_use use_inner(inner);
            owners[1] = owner_of_new();
            const libmem::scoped_use use_own(0);
            owners[2] = owner_of_new();
        }
        owners[3] = owner_of_new();
    }
    ck_assert(owners[0] == outer.handle() && owners[1] == inner.handle());
    ck_assert(owners[2] == own && owners[3] == outer.handle() && owner_of_new() == own);
}
END_TEST

START_TEST(going_over_budget_throws_and_unwinds_the_guard)
{
    const auto heap = libmem::heap::from(MEM_OS, mib);
    bool has_thrown = false;
    try {
        const libmem::scoped_use use(heap);
        for (std::string text = "x";;)
            text += text;
    } catch (const std::bad_alloc &) {
        has_thrown = true;
    }
    ck_assert(has_thrown && owner_of_new() != heap.handle());
    ck_assert_int_eq(heap.stats().used_blocks, 0);
}
END_TEST

START_TEST(a_guard_binds_the_threads_that_start_under_it)
{
    const auto heap = libmem::heap::from(MEM_OS);
    int inside = 0, outside = 0;
    {
        const libmem::scoped_use use(heap);
        std::thread([&] { inside = owner_of_new(); }).join();
    }
    std::thread([&] { outside = owner_of_new(); }).join();
    ck_assert(inside == heap.handle() && outside == owner_of_new());
}
END_TEST

START_TEST(an_exception_outlives_the_heap_that_it_was_made_in)
{
    const std::string message(100, 'x');
    int handles[2] = {}, owner = 0;
    bool is_intact = false;
    try {
        const auto parent = libmem::heap::from(MEM_OS), heap = libmem::heap::from(parent, mib);
        handles[0] = parent.handle(), handles[1] = heap.handle();
        const libmem::scoped_use use(heap.handle());
        throw std::runtime_error(message);
    } catch (const std::runtime_error &error) {
        owner = memowner(&error);
        is_intact = error.what() == message;
    }
    ck_assert(is_intact && owner == handles[1]);
    memonerror([](const char *, void *) {}, nullptr);
    ck_assert(memgauge(handles[0], MEM_HELD) == -1 && memgauge(handles[1], MEM_HELD) == -1);
}
END_TEST

START_TEST(new_is_not_refused_while_an_exception_unwinds)
{
    struct alignas(256) wide {
        char bytes[2 * mib];
    };
    struct needy {
        int *owners;
        ~needy()
        {
            owners[0] = owner_of_new();
            owners[1] = memowner(std::make_unique<char[]>(2 * mib).get());
            owners[2] = memowner(std::make_unique<wide>().get());
            owners[3] = memowner(std::unique_ptr<char[]>(new (std::nothrow) char[2 * mib]).get());
        }
    };
    const auto heap = libmem::heap::from(MEM_OS, mib);
    const int own = owner_of_new();
    int owners[4] = {}, once_caught = 0;
    {
        const libmem::scoped_use use(heap);
        try {
            [[maybe_unused]] const needy unwound{owners};
            throw std::exception();
        } catch (const std::exception &) {
            once_caught = memowner(std::unique_ptr<char[]>(new (std::nothrow) char[2 * mib]).get());
        }
    }
    ck_assert(owners[0] == heap.handle() && once_caught == -1);
    ck_assert(owners[1] == own && owners[2] == own && owners[3] == own);
}
END_TEST

START_TEST(a_request_ends_when_its_handler_throws)
{
    int handle = 0, thrown = 0;
    try {
        const auto heap = libmem::heap::from(MEM_OS, mib);
        memonfull(
            handle = heap.handle(), [](int, long, void *) -> int { throw 7; }, nullptr);
        const libmem::scoped_use use(heap);
        ::operator delete(::operator new(2 * mib));
    } catch (int number) {
        thrown = number;
    }
    memonerror([](const char *, void *) {}, nullptr);
    ck_assert(thrown == 7 && memgauge(handle, MEM_HELD) == -1);
}
END_TEST

START_TEST(an_unfit_heap_throws_and_changes_nothing)
{
    const libmem::heap bump(mib, MEM_BUMP), outer(mib);
    const libmem::scoped_use use_outer(outer);
    int error = 0;
    memonerror([](const char *, void *) {}, nullptr);
    try {
        const libmem::scoped_use use(bump);
    } catch (const std::system_error &refusal) {
        error = refusal.code().value();
    }
    ck_assert(error == EINVAL && owner_of_new() == outer.handle());
}
END_TEST

START_TEST(a_guard_falls_back_to_0_if_the_heap_before_has_closed)
{
    const auto inner = libmem::heap::from(MEM_OS);
    const int own = owner_of_new(), outer = libmem::heap(mib).release();
    memuse(outer);
    {
        const libmem::scoped_use use(inner);
        memdestroy(outer);
        for (int next; (next = libmem::heap(mib).release()) != outer;) // Its handle comes round.
            memdestroy(next);
    }
    ck_assert_int_eq(owner_of_new(), own);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("libmem.hpp, memuse");
    TCase *tests = add_case(suite, "scoped_use");
    tcase_add_test(tests, guards_nest_and_restore_the_choice_before);
    tcase_add_test(tests, going_over_budget_throws_and_unwinds_the_guard);
    tcase_add_test(tests, a_guard_binds_the_threads_that_start_under_it);
    tcase_add_test(tests, an_exception_outlives_the_heap_that_it_was_made_in);
    tcase_add_test(tests, new_is_not_refused_while_an_exception_unwinds);
    tcase_add_test(tests, a_request_ends_when_its_handler_throws);
    tcase_add_test(tests, an_unfit_heap_throws_and_changes_nothing);
    tcase_add_test(tests, a_guard_falls_back_to_0_if_the_heap_before_has_closed);
    return suite;
}
