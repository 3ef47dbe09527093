/*
 * Noticing a second free without a lock.
 *
 * To its slab, an object in a cache is still live. So a free object of a heap that threads may
 * cache starts with a key, as in glibc's tcache. A free that finds the key takes the slow path,
 * which empties the caches and asks the slab; so a live object that holds the key by chance is
 * freed like any other. The key depends on the address, so that a copy of it means nothing.
 *
 * An object gets its key when it is freed or leaves its slab, and loses it when it is handed out.
 * Those on a new page, or on one that has gone back to the OS, have none. The page table therefore
 * shows a page's objects to the fast paths only as far as they have left their slab since.
 */
#ifndef MEM_KEY_H
#define MEM_KEY_H

#include "base/options.h"
#include "base/sanitizer.h"

typedef uintptr_t __attribute__((may_alias)) object_word;

/* One instruction on x86, and like no pointer or small number. */
MEM_ALWAYS_INLINE uintptr_t key_for(const void *object)
{
    return (uintptr_t)object * 9 + 0x5EC0D1F3;
}

static MEM_UNSANITIZED bool has_key(const void *object)
{
    return *(const object_word *)object == key_for(object);
}

static MEM_UNSANITIZED void set_key(void *object)
{
    *(object_word *)object = key_for(object);
}

static MEM_UNSANITIZED void clear_key(void *object)
{
    *(object_word *)object = 0;
}

#endif
