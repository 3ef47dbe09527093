/*
 * Tells AddressSanitizer or Valgrind (with -DMEM_VALGRIND) which bytes of an arena a program may
 * touch. In any other build all of this compiles to nothing.
 *
 * An arena starts hidden. A live block is visible from its start for as many bytes as were asked
 * for. The library itself reaches hidden bytes only in functions marked MEM_UNWATCHED, and only
 * with the heap locked, which is when Valgrind is told to look away.
 *
 * `show` makes bytes visible with no value yet; `reveal` makes them visible with the one they have.
 */
#ifndef MEM_WATCH_H
#define MEM_WATCH_H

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
#define watch_ignore_reads(if_so) ((if_so) ? AnnotateIgnoreReadsBegin(__FILE__, __LINE__) : (void)0)
#define watch_heed_reads(if_so)   ((if_so) ? AnnotateIgnoreReadsEnd(__FILE__, __LINE__) : (void)0)
#else
#define watch_ignore_reads(if_so) ((void)0)
#define watch_heed_reads(if_so)   ((void)0)
#endif

#if defined(MEM_ASAN)
#include <sanitizer/asan_interface.h>
#define MEM_WATCHED               1
#define MEM_UNWATCHED             __attribute__((no_sanitize_address, noinline, unused))
#define watch_hide(start, size)   ASAN_POISON_MEMORY_REGION(start, size)
#define watch_show(start, size)   ASAN_UNPOISON_MEMORY_REGION(start, size)
#define watch_reveal(start, size) ASAN_UNPOISON_MEMORY_REGION(start, size)
#define watch_first_hidden(s, n)  __asan_region_is_poisoned((void *)(s), n)
#define watch_pause()             ((void)0)
#define watch_resume()            ((void)0)
#elif defined(MEM_VALGRIND)
#include <valgrind/memcheck.h>
#define MEM_WATCHED               1
#define MEM_UNWATCHED             inline
#define watch_hide(start, size)   ((void)VALGRIND_MAKE_MEM_NOACCESS(start, size))
#define watch_show(start, size)   ((void)VALGRIND_MAKE_MEM_UNDEFINED(start, size))
#define watch_reveal(start, size) ((void)VALGRIND_MAKE_MEM_DEFINED(start, size))
#define watch_first_hidden(s, n)  ((void *)VALGRIND_CHECK_MEM_IS_ADDRESSABLE(s, n))
#define watch_pause()             VALGRIND_DISABLE_ERROR_REPORTING
#define watch_resume()            VALGRIND_ENABLE_ERROR_REPORTING
#else
#define MEM_WATCHED               0
#define MEM_UNWATCHED             inline
#define watch_hide(start, size)   ((void)(start), (void)(size))
#define watch_show(start, size)   ((void)(start), (void)(size))
#define watch_reveal(start, size) ((void)(start), (void)(size))
#define watch_first_hidden(s, n)  ((void)(s), (void)(n), (void *)NULL)
#define watch_pause()             ((void)0)
#define watch_resume()            ((void)0)
#endif

/* How many of a block's `size` bytes are visible. */
static inline size_t watch_visible(const void *block, size_t size)
{
    watch_pause();
    const char *hidden = watch_first_hidden(block, size);
    watch_resume();
    return hidden ? (size_t)(hidden - (const char *)block) : size;
}

/* Makes exactly the first `size` of a block's `usable` bytes visible, keeping what they hold. */
static inline void watch_resize(void *block, size_t usable, size_t size)
{
    size_t visible = watch_visible(block, usable);
    if (size > visible)
        watch_show((char *)block + visible, size - visible);
    else
        watch_hide((char *)block + size, visible - size);
}

/* For when a program has been told a block's usable size, and so may use all of it. */
static inline void watch_expose(const void *block, size_t usable)
{
    size_t visible = watch_visible(block, usable);
    watch_reveal((const char *)block + visible, usable - visible);
}

/* Moves a block's bytes down to `to`, which may overlap it, and their visibility with them. The
 * hidden ones go too, since they may be a trailer. */
static inline void watch_move_down(void *to, void *from, size_t size)
{
    size_t visible = watch_visible(from, size);
    size_t distance = (size_t)((char *)from - (char *)to);
    size_t fresh = distance < size ? distance : size;
    watch_reveal((char *)from + visible, size - visible);
    watch_show(to, fresh);
    __builtin_memmove(to, from, size);
    watch_hide((char *)from + size - fresh, fresh);
    watch_hide((char *)to + visible, size - visible);
}

#endif
