#ifndef MY_ALLOCATOR_HPP
#define MY_ALLOCATOR_HPP

#include <libmem.hpp>

/* A heap of `size` bytes, handed out in basic blocks. The buddy policies and the free list have
 * those; the others ignore `basic_block_size`. The constructor throws as libmem::heap's does. */
class MyAllocator
{
public:
    MyAllocator(std::size_t basic_block_size, std::size_t size, unsigned flags = MEM_FIBONACCI);

    /* Gives nullptr if the heap is full, or for a length of 0. */
    void *Malloc(std::size_t length);

    /* False, and nothing is freed, if `block` is neither nullptr nor a live block of this heap. */
    bool Free(void *block);

    bool Owns(const void *address) const { return memowner(address) == heap_.handle(); }
    long Allocations() const { return n_allocations_; }
    mem_stats Stats() const { return heap_.stats(); }

private:
    libmem::heap heap_;
    std::size_t unit_;
    long n_allocations_ = 0;
};

/* While one of these lives, global new and delete use its allocator; otherwise they use malloc.
 * What was made meanwhile must be deleted meanwhile. */
class GlobalNew
{
public:
    explicit GlobalNew(MyAllocator &allocator);
    GlobalNew(const GlobalNew &) = delete;
    GlobalNew &operator=(const GlobalNew &) = delete;
    ~GlobalNew();
};

#endif
