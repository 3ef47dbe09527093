/*
 * libmem for C++17, header only: a heap that closes itself, a standard allocator, a
 * std::pmr::memory_resource and a guard for memuse. Link with -lmem, or -lmem-malloc for the guard.
 *
 *     auto heap = libmem::heap::from(MEM_OS, 1 << 20);
 *     std::vector<int, libmem::allocator<int>> numbers(heap);
 *
 *     libmem::resource resource(heap);
 *     std::pmr::map<int, std::pmr::string> names(&resource);
 *
 * Allocators and resources only refer to a heap, which must outlive the containers that use it.
 * They are as thread-safe as the heap is. Every call of libmem.h works on heap.handle().
 *
 * With -fno-exceptions, whatever would throw prints why and aborts. To go on after a full heap,
 * use memonfull, or the form of libmem::allocate that takes std::nothrow.
 */
#ifndef LIBMEM_HPP
#define LIBMEM_HPP

#include "libmem.h"

#include <cerrno>
#include <climits>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <memory_resource>
#include <new>
#include <system_error>
#include <type_traits>
#include <utility>

namespace libmem
{

namespace detail
{

template <class Error>
[[noreturn]] void throw_or_abort(const Error &error)
{
#ifdef __cpp_exceptions
    throw error;
#else
    std::fprintf(stderr, "libmem: %s\n", error.what());
    std::abort();
#endif
}

template <class Result>
Result or_throw(Result result, const char *call)
{
    if (result >= 0)
        return result;
    const int error = errno;
    if (error == ENOMEM)
        throw_or_abort(std::bad_alloc());
    throw_or_abort(std::system_error(error, std::generic_category(), call));
}

template <class Visitor>
struct listing {
    Visitor &visit;
    std::exception_ptr error;

    bool stops_at(const mem_heap_info &info)
    {
        if constexpr (std::is_void_v<decltype(visit(info))>)
            return visit(info), false;
        else
            return static_cast<bool>(visit(info));
    }

    static int show(const mem_heap_info *info, void *context) noexcept
    {
        listing &self = *static_cast<listing *>(context);
#ifdef __cpp_exceptions
        try {
            return self.stops_at(*info);
        } catch (...) { // It must not pass through the library.
            self.error = std::current_exception();
            return 1;
        }
#else
        return self.stops_at(*info);
#endif
    }
};

} // namespace detail

/* Returns a block for memfree; 0 bytes give a unique one too. `alignment` is a power of two.
 * Gives nullptr if the heap is full or its policy cannot reach the alignment. */
[[nodiscard]] inline void *allocate(int handle, std::size_t size, std::size_t alignment,
                                    const std::nothrow_t &)
{
    constexpr std::size_t largest = LONG_MAX;
    if (alignment > largest || size > largest - alignment)
        return nullptr;

    // Small blocks and slab objects are only as aligned as their size.
    const std::size_t mask = alignment - 1;
    const auto n_bytes = static_cast<long>(size == 0 ? alignment : (size + mask) & ~mask);

    void *block = alignment <= alignof(std::max_align_t)
                      ? memalloc(handle, n_bytes)
                      : memalloc_aligned(handle, n_bytes, static_cast<long>(alignment));
    if (block && (reinterpret_cast<std::uintptr_t>(block) & mask) == 0)
        return block;
    memfree(block); // A slab of 24-byte objects serves 16 bytes, but aligns them to 8.
    return nullptr;
}

/* The same, but it throws std::bad_alloc. */
[[nodiscard]] inline void *allocate(int handle, std::size_t size,
                                    std::size_t alignment = alignof(std::max_align_t))
{
    void *block = allocate(handle, size, alignment, std::nothrow);
    if (!block)
        detail::throw_or_abort(std::bad_alloc());
    return block;
}

/* As memlist: calls visit(const mem_heap_info &) for a heap and its descendants, or with MEM_OS for
 * every heap. If that returns a value, true ends the listing, and so does an exception. */
template <class Visitor>
void list_heaps(int handle, Visitor &&visit)
{
    detail::listing<Visitor> state{visit, nullptr};
    detail::or_throw(memlist(handle, state.show, &state), "memlist");
    if (state.error)
        std::rethrow_exception(state.error);
}

/* As memasker. */
[[nodiscard]] inline int asker()
{
    return detail::or_throw(memasker(), "memasker");
}

/* As memexport. */
inline void export_to(int handle, int format, std::FILE *out)
{
    detail::or_throw(memexport(handle, format, out), "memexport");
}

/* Owns a heap, and destroys it with all its blocks; or retires it, if a scoped_use has chosen it
 * or one inside it. It can be moved but not copied.
 * Its members throw std::bad_alloc for lack of memory, and std::system_error for other errors. */
class heap
{
public:
    /* As meminit. */
    explicit heap(long n_bytes, unsigned int flags = MEM_GENERAL, int parm1 = 0,
                  const int *parm2 = nullptr)
        : handle_(
              detail::or_throw(meminit(n_bytes, flags, parm1, const_cast<int *>(parm2)), "meminit"))
    {
    }

    /* As meminit_at. The buffer must outlive the heap. */
    heap(void *buffer, long n_bytes, unsigned int flags = MEM_GENERAL, int parm1 = 0,
         const int *parm2 = nullptr)
        : handle_(detail::or_throw(
              meminit_at(buffer, n_bytes, flags, parm1, const_cast<int *>(parm2)), "meminit_at"))
    {
    }

    /* As meminit_from: a heap that grows. `source` is MEM_OS or the parent's handle. */
    [[nodiscard]] static heap from(int source, long limit = MEM_NO_LIMIT,
                                   unsigned int flags = MEM_GENERAL, int parm1 = 0,
                                   const int *parm2 = nullptr)
    {
        const int handle = meminit_from(source, limit, flags, parm1, const_cast<int *>(parm2));
        return heap(adopt{}, detail::or_throw(handle, "meminit_from"));
    }

    /* The parent must outlive the child, and not be reset before it. */
    [[nodiscard]] static heap from(const heap &parent, long limit = MEM_NO_LIMIT,
                                   unsigned int flags = MEM_GENERAL, int parm1 = 0,
                                   const int *parm2 = nullptr)
    {
        return from(parent.handle(), limit, flags, parm1, parm2);
    }

    template <class... Rest>
    static heap from(heap &&, Rest...) = delete; // It would close its child at once.

    heap(heap &&other) noexcept : handle_(other.release()) {}

    heap &operator=(heap &&other) noexcept
    {
        heap old(std::move(other));
        std::swap(handle_, old.handle_);
        return *this;
    }

    ~heap()
    {
        if (handle_ != no_handle)
            memclose(handle_);
    }

    /* -1 after a move, release or retire. */
    [[nodiscard]] int handle() const noexcept { return handle_; }

    /* Hands the heap, still open, to the caller. */
    [[nodiscard]] int release() noexcept { return std::exchange(handle_, no_handle); }

    /* As memextend: adds memory from the OS, or the caller's buffer. */
    void extend(long n_bytes) { extend(nullptr, n_bytes); }
    void extend(void *buffer, long n_bytes)
    {
        detail::or_throw(memextend(handle_, buffer, n_bytes), "memextend");
    }

    /* As memlimit and memkeep. */
    void limit(long n_bytes) { detail::or_throw(memlimit(handle_, n_bytes), "memlimit"); }
    void keep(long milliseconds) { detail::or_throw(memkeep(handle_, milliseconds), "memkeep"); }

    /* As memretire: the heap is no longer this object's, and closes with its last block. */
    void retire()
    {
        detail::or_throw(memretire(handle_), "memretire");
        handle_ = no_handle;
    }

    /* As memreset. It runs no destructors, so no container may still use the heap, and no
     * heap object may still be its child or lie in one of its blocks. */
    void reset() { detail::or_throw(memreset(handle_), "memreset"); }

    [[nodiscard]] mem_stats stats() const
    {
        mem_stats figures{};
        detail::or_throw(memstats(handle_, &figures), "memstats");
        return figures;
    }

    /* As memgauge: `figure` is MEM_HELD or one of its kin. */
    [[nodiscard]] long gauge(int figure) const
    {
        return detail::or_throw(memgauge(handle_, figure), "memgauge");
    }

    /* As memname. */
    void name(const char *text) { detail::or_throw(memname(handle_, text), "memname"); }

    /* As libmem::list_heaps and libmem::export_to, for this heap and its descendants. */
    template <class Visitor>
    void list(Visitor &&visit) const
    {
        libmem::list_heaps(handle_, std::forward<Visitor>(visit));
    }
    void export_to(int format, std::FILE *out) const { libmem::export_to(handle_, format, out); }

private:
    static constexpr int no_handle = -1;

    struct adopt {
    };

    heap(adopt, int handle) noexcept : handle_(handle) {}

    int handle_;
};

/* While it lives, this thread's malloc and new take from a heap, as after memuse. Guards nest.
 * If the heap that was chosen before has ended by then, the thread goes back to the process's. */
class scoped_use
{
public:
    explicit scoped_use(int handle) { detail::or_throw(memuse(handle), "memuse"); }
    explicit scoped_use(const heap &source) : scoped_use(source.handle()) {}
    explicit scoped_use(const heap &&) = delete;

    scoped_use(const scoped_use &) = delete;
    scoped_use &operator=(const scoped_use &) = delete;

    ~scoped_use() = default;

private:
    struct saved_choice { // A member, so that it is also put back if the constructor throws.
        mem_choice *choice = memsuspend();
        ~saved_choice() { memresume(choice); }
    } previous_;
};

/* A standard allocator. Two are equal if they use the same heap. A container keeps its heap when
 * it is assigned to, a copy uses the original's heap, and swap exchanges the heaps too. */
template <class T>
class allocator
{
public:
    using value_type = T;
    using propagate_on_container_swap = std::true_type;

    explicit allocator(int handle) noexcept : handle_(handle) {}
    allocator(const heap &source) noexcept : handle_(source.handle()) {}
    allocator(const heap &&) = delete; // It would close before the first allocation.

    template <class U>
    allocator(const allocator<U> &other) noexcept : handle_(other.handle())
    {
    }

    [[nodiscard]] T *allocate(std::size_t count)
    {
        constexpr std::size_t size = sizeof(T); // NOLINT(bugprone-sizeof-expression): any T
        if (count > SIZE_MAX / size)
            detail::throw_or_abort(std::bad_array_new_length());
        return static_cast<T *>(libmem::allocate(handle_, count * size, alignof(T)));
    }

    void deallocate(T *block, std::size_t) noexcept { memfree(block); }

    [[nodiscard]] int handle() const noexcept { return handle_; }

private:
    int handle_;
};

template <class T, class U>
bool operator==(const allocator<T> &left, const allocator<U> &right) noexcept
{
    return left.handle() == right.handle();
}

template <class T, class U>
bool operator!=(const allocator<T> &left, const allocator<U> &right) noexcept
{
    return !(left == right);
}

/* A resource for std::pmr containers, which it must outlive. Two are equal if they use the same
 * heap; without RTTI, a resource equals only itself. */
class resource final : public std::pmr::memory_resource
{
public:
    explicit resource(int handle) noexcept : handle_(handle) {}
    explicit resource(const heap &source) noexcept : handle_(source.handle()) {}
    explicit resource(const heap &&) = delete;

    [[nodiscard]] int handle() const noexcept { return handle_; }

private:
    void *do_allocate(std::size_t size, std::size_t alignment) override
    {
        return libmem::allocate(handle_, size, alignment);
    }

    void do_deallocate(void *block, std::size_t, std::size_t) override { memfree(block); }

    bool do_is_equal(const std::pmr::memory_resource &other) const noexcept override
    {
#ifdef __cpp_rtti
        const auto *peer = dynamic_cast<const resource *>(&other);
        return peer && peer->handle_ == handle_;
#else
        return this == &other;
#endif
    }

    int handle_;
};

} // namespace libmem

#endif
