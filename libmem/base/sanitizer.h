/*
 * Tells AddressSanitizer or Valgrind (with -DMEM_VALGRIND) which bytes of an arena a program may
 * touch. In any other build all of this compiles to nothing.
 *
 * An arena starts hidden. A live block is visible from its start for as many bytes as were asked
 * for. The library itself reaches hidden bytes only in functions marked MEM_UNSANITIZED, and only
 * with the heap locked, which is when Valgrind is told to look away.
 *
 * `show` makes bytes visible with no value yet; `reveal` makes them visible with the one they have.
 */
#ifndef MEM_SANITIZER_H
#define MEM_SANITIZER_H

#include "tool/memfit_replay.h"

#include <stddef.h>

#if defined(__SANITIZE_ADDRESS__)
#define MEM_ASAN 1
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define MEM_ASAN 1
#endif
#endif

#if defined(__SANITIZE_THREAD__)
#define MEM_TSAN 1
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define MEM_TSAN 1
#endif
#endif

/* Around reads whose values do not matter, which ThreadSanitizer would take for races. */
#ifdef MEM_TSAN
void AnnotateIgnoreReadsBegin(const char *file, int line);
void AnnotateIgnoreReadsEnd(const char *file, int line);
#define sanitizer_ignore_reads(if_so)                                                              \
    ((if_so) ? AnnotateIgnoreReadsBegin(__FILE__, __LINE__) : (void)0)
#define sanitizer_heed_reads(if_so) ((if_so) ? AnnotateIgnoreReadsEnd(__FILE__, __LINE__) : (void)0)
#else
#define sanitizer_ignore_reads(if_so) ((void)0)
#define sanitizer_heed_reads(if_so)   ((void)0)
#endif

#if defined(MEM_ASAN)
#include <sanitizer/asan_interface.h>
#define MEM_SANITIZED                 1
#define MEM_UNSANITIZED               __attribute__((no_sanitize_address, noinline, unused))
#define sanitizer_hide(start, size)   ASAN_POISON_MEMORY_REGION(start, size)
#define sanitizer_show(start, size)   ASAN_UNPOISON_MEMORY_REGION(start, size)
#define sanitizer_reveal(start, size) ASAN_UNPOISON_MEMORY_REGION(start, size)
#define sanitizer_first_hidden(s, n)  __asan_region_is_poisoned((void *)(s), n)
#define sanitizer_pause()             ((void)0)
#define sanitizer_resume()            ((void)0)
#elif defined(MEM_VALGRIND)
#include <valgrind/memcheck.h>
#define MEM_SANITIZED                 1
#define MEM_UNSANITIZED               inline
#define sanitizer_hide(start, size)   ((void)VALGRIND_MAKE_MEM_NOACCESS(start, size))
#define sanitizer_show(start, size)   ((void)VALGRIND_MAKE_MEM_UNDEFINED(start, size))
#define sanitizer_reveal(start, size) ((void)VALGRIND_MAKE_MEM_DEFINED(start, size))
#define sanitizer_first_hidden(s, n)  ((void *)VALGRIND_CHECK_MEM_IS_ADDRESSABLE(s, n))
#define sanitizer_pause()             VALGRIND_DISABLE_ERROR_REPORTING
#define sanitizer_resume()            VALGRIND_ENABLE_ERROR_REPORTING
#else
#define MEM_SANITIZED                 0
#define MEM_UNSANITIZED               inline
#define sanitizer_hide(start, size)   ((void)(start), (void)(size))
#define sanitizer_show(start, size)   ((void)(start), (void)(size))
#define sanitizer_reveal(start, size) ((void)(start), (void)(size))
#define sanitizer_first_hidden(s, n)  ((void)(s), (void)(n), (void *)NULL)
#define sanitizer_pause()             ((void)0)
#define sanitizer_resume()            ((void)0)
#endif

/* For a thread that is being cancelled: AddressSanitizer does not notice that its frames go. */
#if defined(MEM_ASAN)
#define sanitizer_forget_frames() __asan_handle_no_return()
#else
#define sanitizer_forget_frames() ((void)0)
#endif

/* How many of a block's `size` bytes are visible. */
static inline size_t sanitizer_visible(const void *block, size_t size)
{
    sanitizer_pause();
    const char *hidden = sanitizer_first_hidden(block, size);
    sanitizer_resume();
    return hidden ? (size_t)(hidden - (const char *)block) : size;
}

/* Makes exactly the first `size` of a block's `usable` bytes visible, keeping what they hold. */
static inline void sanitizer_resize(void *block, size_t usable, size_t size)
{
    size_t visible = sanitizer_visible(block, usable);
    if (size > visible)
        sanitizer_show((char *)block + visible, size - visible);
    else
        sanitizer_hide((char *)block + size, visible - size);
}

/* For when a program has been told a block's usable size, and so may use all of it. */
static inline void sanitizer_expose(const void *block, size_t usable)
{
    size_t visible = sanitizer_visible(block, usable);
    sanitizer_reveal((const char *)block + visible, usable - visible);
}

/*
 * Valgrind also tracks each block, to report leaks and to say where one was allocated and freed.
 * Tracked blocks must not nest, so one that holds a heap is not tracked, nor is a bump heap's.
 * Freeing a block that is not tracked does nothing.
 */
#if defined(MEM_VALGRIND) && !defined(MEM_ASAN)
#define MEM_TRACKS_BLOCKS 1

#define sanitizer_allocated(block, size) VALGRIND_MALLOCLIKE_BLOCK(block, size, 0, 0)

static inline void sanitizer_freed(const void *block)
{
    sanitizer_pause();
    VALGRIND_FREELIKE_BLOCK(block, 0);
    sanitizer_resume();
}

/* Stops tracking `old`, and starts on `block` if so wanted. Either would make Valgrind forget which
 * of the block's `size` visible bytes have a value, so that is saved. */
static inline void sanitizer_retrack(const void *old, const void *block, size_t size, int tracks)
{
    if (!RUNNING_ON_VALGRIND)
        return;
    char *bits = __builtin_malloc(size);
    int is_saved = bits && VALGRIND_GET_VBITS(block, bits, size) == 1;
    sanitizer_freed(old);
    if (tracks)
        sanitizer_allocated(block, size);
    sanitizer_reveal(block, size);
    if (is_saved)
        (void)VALGRIND_SET_VBITS(block, bits, size);
    __builtin_free(bits);
}

#define sanitizer_untrack(block, usable)                                                           \
    sanitizer_retrack(block, block, sanitizer_visible(block, usable), 0)
#define sanitizer_track(old, block, usable)                                                        \
    sanitizer_retrack(old, block, sanitizer_visible(block, usable), 1)
#else
#define MEM_TRACKS_BLOCKS                   0
#define sanitizer_allocated(block, size)    ((void)0)
#define sanitizer_freed(block)              ((void)0)
#define sanitizer_untrack(block, usable)    ((void)0)
#define sanitizer_track(old, block, usable) ((void)0)
#endif

/* Moves a block's bytes down to `to`, which may overlap it, and their visibility with them. The
 * hidden ones go too, since they may be a trailer. */
static inline void sanitizer_move_down(void *to, void *from, size_t size)
{
    size_t visible = sanitizer_visible(from, size);
    size_t distance = (size_t)((char *)from - (char *)to);
    size_t fresh = distance < size ? distance : size;
    sanitizer_reveal((char *)from + visible, size - visible);
    sanitizer_show(to, fresh);
    __builtin_memmove(to, from, bytes_to_move(size));
    sanitizer_hide((char *)from + size - fresh, fresh);
    sanitizer_hide((char *)to + visible, size - visible);
    sanitizer_track(from, to, visible);
}

#endif
