/* Replaces global new and delete. The C++ library's nothrow forms call these. */
#include "my_allocator.hpp"

#include <cstdlib>

static MyAllocator *current;

GlobalNew::GlobalNew(MyAllocator &allocator)
{
    current = &allocator;
}

GlobalNew::~GlobalNew()
{
    current = nullptr;
}

void *operator new(std::size_t size)
{
    const std::size_t length = size == 0 ? 1 : size;
    void *block = current ? current->Malloc(length) : std::malloc(length);
    if (!block)
        throw std::bad_alloc();
    return block;
}

void operator delete(void *block) noexcept
{
    if (!current || !(current->Free(block) || current->Owns(block)))
        std::free(block);
}

void operator delete(void *block, std::size_t) noexcept
{
    operator delete(block);
}

void *operator new[](std::size_t size)
{
    return operator new(size);
}

void operator delete[](void *block) noexcept
{
    operator delete(block);
}

void operator delete[](void *block, std::size_t) noexcept
{
    operator delete(block);
}
