#ifndef ACKERMANN_HPP
#define ACKERMANN_HPP

#include <cstddef>
#include <cstdint>
#include <random>

/* Ackermann's function as a load for an allocator: each call holds an array, from new[], while it
 * recurses. The lengths are random, and the same in every run. */
class Ackermann
{
public:
    struct TooDeep {
    };
    struct Overwritten {
    };

    Ackermann();

    /* Throws std::bad_alloc, TooDeep before the stack would overflow, or Overwritten. */
    long compute(long a, long b);

    /* The most arrays that were live at once. */
    long deepest() const { return deepest_; }

private:
    std::size_t random_length();

    std::minstd_rand random_;
    std::uintptr_t stack_floor_;
    long depth_ = 0, deepest_ = 0;
};

#endif
