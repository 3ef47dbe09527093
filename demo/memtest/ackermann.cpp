#include "ackermann.hpp"

#include <algorithm>
#include <cstring>
#include <memory>
#include <sys/resource.h>

namespace
{

/* Each power of two up to 4096 is equally likely as the limit of an array's length. */
constexpr unsigned n_length_scales = 13;

constexpr rlim_t largest_stack = rlim_t{1} << 30;

std::uintptr_t stack_position()
{
    return reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0));
}

/* Arguments and the environment may take a quarter of the stack, so half is safe to use. */
std::uintptr_t usable_stack()
{
    rlimit limit{};
    getrlimit(RLIMIT_STACK, &limit);
    return static_cast<std::uintptr_t>(std::min(limit.rlim_cur, largest_stack) / 2);
}

bool is_filled_with(const unsigned char *array, std::size_t length, unsigned char filling)
{
    return array[0] == filling && std::memcmp(array, array + 1, length - 1) == 0;
}

} // namespace

Ackermann::Ackermann() : stack_floor_(stack_position() - std::min(usable_stack(), stack_position()))
{
}

std::size_t Ackermann::random_length()
{
    const auto bits = static_cast<std::size_t>(random_());
    const std::size_t limit = std::size_t{1} << bits % n_length_scales;
    return 1 + bits / n_length_scales % limit;
}

long Ackermann::compute(long a, long b)
{
    if (stack_position() < stack_floor_)
        throw TooDeep();

    const std::size_t length = random_length();
    const std::unique_ptr<unsigned char[]> array(new unsigned char[length]);
    deepest_ = std::max(deepest_, ++depth_);
    const auto filling = static_cast<unsigned char>(depth_);
    std::memset(array.get(), filling, length);

    const long value = a == 0 ? b + 1 : compute(a - 1, b == 0 ? 1 : compute(a, b - 1));

    if (!is_filled_with(array.get(), length, filling))
        throw Overwritten();
    depth_--;
    return value;
}
