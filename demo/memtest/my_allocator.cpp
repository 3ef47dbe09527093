#include "my_allocator.hpp"

#include <algorithm>
#include <cstdint>
#include <limits>

namespace
{

/* A size too large for the C interface stays too large, where a cast would wrap it. */
template <class Signed>
Signed clamped(std::size_t size)
{
    return static_cast<Signed>(std::min<std::size_t>(size, std::numeric_limits<Signed>::max()));
}

int parm1_for(unsigned flags, std::size_t basic_block_size)
{
    return flags & (MEM_BUDDY | MEM_FIBONACCI) ? clamped<int>(basic_block_size) : 0;
}

std::size_t rounded_up(std::size_t size, std::size_t unit)
{
    const std::size_t n_units = size / unit + (size % unit != 0);
    return n_units > SIZE_MAX / unit ? SIZE_MAX : n_units * unit;
}

/* libmem's free list cuts to 16 bytes, so for any larger unit the requests are rounded here. */
std::size_t unit_for(unsigned flags, std::size_t basic_block_size)
{
    constexpr std::size_t granule = 16;
    return flags & MEM_FREELIST ? rounded_up(std::max(basic_block_size, granule), granule) : 1;
}

} // namespace

MyAllocator::MyAllocator(std::size_t basic_block_size, std::size_t size, unsigned flags)
    : heap_(clamped<long>(size), flags, parm1_for(flags, basic_block_size)),
      unit_(unit_for(flags, basic_block_size))
{
}

void *MyAllocator::Malloc(std::size_t length)
{
    if (unit_ > 1)
        length = rounded_up(length, unit_);
    void *block = memalloc(heap_.handle(), clamped<long>(length));
    n_allocations_ += block != nullptr;
    return block;
}

bool MyAllocator::Free(void *block)
{
    if (block && !Owns(block))
        return false;
    errno = 0; // Only a bad free sets it.
    memfree(block);
    return errno == 0;
}
