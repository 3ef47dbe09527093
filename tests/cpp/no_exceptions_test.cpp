/* libmem.hpp under -fno-exceptions and -fno-rtti. */
#include "support/suite.h"

#include <csignal>
#include <libmem.hpp>
#include <map>
#include <vector>

#ifdef __cpp_exceptions
#error "this suite must be built without exceptions"
#endif

constexpr long size = 64 << 10;

START_TEST(containers_use_their_heap)
{
    libmem::heap heap(size, MEM_TLSF);
    std::vector<int, libmem::allocator<int>> numbers(100, 7, heap);
    libmem::resource resource(heap);
    std::pmr::map<int, int> squares(&resource);
    squares[3] = 9;
    ck_assert_int_eq(memowner(numbers.data()), heap.handle());
    ck_assert_int_eq(memowner(&squares[3]), heap.handle());
}
END_TEST

START_TEST(the_nothrow_form_survives_a_full_heap)
{
    libmem::heap heap(size, MEM_TLSF);
    ck_assert_ptr_null(libmem::allocate(heap.handle(), 2 * size, 8, std::nothrow));
    ck_assert_ptr_null(libmem::allocate(heap.handle(), SIZE_MAX, 8, std::nothrow));
    void *block = libmem::allocate(heap.handle(), 100, 256, std::nothrow);
    ck_assert(block && reinterpret_cast<std::uintptr_t>(block) % 256 == 0);
}
END_TEST

START_TEST(what_would_throw_aborts)
{
    ck_assert_ptr_nonnull(std::freopen("/dev/null", "w", stderr));
    libmem::heap heap(size, MEM_TLSF);
    libmem::allocator<int> allocator(heap);
    if (_i == 0)
        (void)allocator.allocate(size);
    else if (_i == 1)
        (void)allocator.allocate(SIZE_MAX);
    else
        heap.limit(size); // A fixed heap has none.
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("no exceptions");
    TCase *tests = add_case(suite, "header");
    tcase_add_test(tests, containers_use_their_heap);
    tcase_add_test(tests, the_nothrow_form_survives_a_full_heap);
    tcase_add_loop_test_raise_signal(tests, what_would_throw_aborts, SIGABRT, 0, 3);
    return suite;
}
