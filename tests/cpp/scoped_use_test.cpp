/* libmem.hpp's guard for memuse, linked with libmem-malloc. */
#include <libmem.hpp>

#include "support/suite.h"

#include <memory>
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

START_TEST(a_guard_binds_only_its_own_thread)
{
    auto heap = libmem::heap::from(MEM_OS);
    const int own = owner_of_new();
    int others = 0;
    {
        const libmem::scoped_use use(heap);
        std::thread([&] { others = owner_of_new(); }).join();
    }
    ck_assert_int_eq(others, own);
    heap.retire(); // The C library keeps blocks for the next thread.
}
END_TEST

START_TEST(an_unfit_heap_throws_and_changes_nothing)
{
    const libmem::heap bump(mib, MEM_BUMP);
    const int own = owner_of_new();
    int error = 0;
    memonerror([](const char *, void *) {}, nullptr);
    try {
        const libmem::scoped_use use(bump);
    } catch (const std::system_error &refusal) {
        error = refusal.code().value();
    }
    ck_assert(error == EINVAL && owner_of_new() == own);
}
END_TEST

START_TEST(a_guard_falls_back_to_0_if_the_heap_before_has_closed)
{
    const auto inner = libmem::heap::from(MEM_OS);
    const int own = owner_of_new(), outer = libmem::heap::from(MEM_OS).release();
    memonerror([](const char *, void *) {}, nullptr);
    memuse(outer);
    {
        const libmem::scoped_use use(inner);
        memdestroy(outer);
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
    tcase_add_test(tests, a_guard_binds_only_its_own_thread);
    tcase_add_test(tests, an_unfit_heap_throws_and_changes_nothing);
    tcase_add_test(tests, a_guard_falls_back_to_0_if_the_heap_before_has_closed);
    return suite;
}
