/*
 * A heap may close while it is read, and its header become something else. So the table of handles
 * is read before and after the headers, and only a heap that is in it both times counts.
 */
#include "forest.h"

#include "policies.h"
#include "util/table.h"
#include "util/zeroed.h"

#include <string.h>

enum { MOST_TRIES = 20, MOST_ENTRIES = 1 << 26, MOST_REGIONS = 1 << 16, USUAL_NAME_BYTES = 64 };

/* Bytes from the process. A field that lies outside them is 0. */
struct image {
    const struct mem_description *copy;
    char *bytes;
    size_t size;
};

static void copy_field(struct image image, enum mem_measure field, void *to, size_t size)
{
    size_t offset = image.copy->measures[field];
    if (offset + size <= image.size)
        memcpy(to, image.bytes + offset, size);
}

static uintptr_t word_in(struct image image, enum mem_measure field)
{
    uintptr_t word = 0;
    copy_field(image, field, &word, sizeof word);
    return word;
}

static int int_in(struct image image, enum mem_measure field)
{
    int number = 0;
    copy_field(image, field, &number, sizeof number);
    return number;
}

static long figure_in(struct image image, enum mem_measure field)
{
    return (long)(word_in(image, field) & LONG_MAX);
}

/* The caller frees the bytes. They are NULL if not all could be read. */
static struct image read_image(const struct target *target, const struct mem_description *copy,
                               uintptr_t address, size_t size)
{
    struct image image = {copy, calloc(1, size + 1), size};
    if (image.bytes != NULL && target_read(target, address, image.bytes, size))
        return image;
    free(image.bytes);
    return (struct image){copy, NULL, 0};
}

static struct image element_of(struct image array, enum mem_measure element_bytes, size_t index)
{
    size_t size = array.copy->measures[element_bytes];
    return size != 0 && index < array.size / size
               ? (struct image){array.copy, array.bytes + index * size, size}
               : (struct image){array.copy, NULL, 0};
}

/* ---- One heap ---- */

static char *read_name(const struct target *target, uintptr_t address)
{
    char name[MEM_MOST_NAME_BYTES] = "";
    if (address != 0 && target_read(target, address, name, USUAL_NAME_BYTES) &&
        memchr(name, '\0', USUAL_NAME_BYTES) == NULL)
        target_read_some(target, address, name, sizeof name - 1);
    return or_exit(strdup(name));
}

static long less(long minuend, long subtrahend)
{
    return minuend > subtrahend ? minuend - subtrahend : 0;
}

static long more(long one, long other)
{
    return __builtin_add_overflow(one, other, &one) ? LONG_MAX : one;
}

static long read_capacity(const struct target *target, struct image header)
{
    const uint32_t *measures = header.copy->measures;
    uintptr_t region = word_in(header, MEM_HEAP_REGIONS), size;
    long capacity = 0;
    for (int count = 0; region != 0 && count < MOST_REGIONS; count++) {
        if (!target_read(target, region + measures[MEM_REGION_CAPACITY], &size, sizeof size) ||
            !target_read(target, region + measures[MEM_REGION_NEXT], &region, sizeof region))
            break;
        capacity = more(capacity, (long)(size & LONG_MAX));
    }
    return capacity;
}

static void take_growth(struct live_heap *heap, struct image growth)
{
    struct mem_heap_info *info = &heap->info;
    heap->parent_address = word_in(growth, MEM_GROWTH_PARENT);
    info->limit = figure_in(growth, MEM_GROWTH_LIMIT);
    info->held = figure_in(growth, MEM_GROWTH_HELD);
    info->peak_held = more(info->held, less(figure_in(growth, MEM_GROWTH_PEAK_HELD), info->held));
    info->used = more(less(info->used, int_in(growth, MEM_GROWTH_WAITING) & INT_MAX),
                      less(info->held, figure_in(growth, MEM_GROWTH_OWN)));
}

/* `slot` has no bytes for a growing heap. False if another has taken the header. */
static bool read_heap(const struct target *target, struct live_heap *heap, struct image slot)
{
    const struct mem_description *copy = slot.copy;
    size_t heap_bytes = copy->measures[MEM_HEAP_BYTES];
    size_t growth_bytes = slot.bytes == NULL ? copy->measures[MEM_GROWTH_BYTES] : 0;
    struct image header = read_image(target, copy, heap->address, heap_bytes + growth_bytes);
    struct mem_heap_info *info = &heap->info;
    if (header.bytes == NULL || int_in(header, MEM_HEAP_HANDLE) != info->handle) {
        free(header.bytes);
        return false;
    }
    char is_retired = 0;
    copy_field(header, MEM_HEAP_IS_RETIRED, &is_retired, 1);
    info->is_retired = is_retired != 0;
    info->flags = (unsigned)int_in(header, MEM_HEAP_FLAGS);
    info->used = less(figure_in(header, MEM_HEAP_TAKEN), figure_in(header, MEM_HEAP_WITHHELD));
    info->failed_requests = figure_in(header, MEM_HEAP_FAILED);
    struct image growth = {copy, header.bytes + heap_bytes, growth_bytes};
    if (slot.bytes == NULL)
        take_growth(heap, growth);
    else
        info->held = info->peak_held = info->limit = read_capacity(target, header);
    info->name = read_name(target, slot.bytes == NULL ? word_in(growth, MEM_GROWTH_NAME)
                                                      : word_in(slot, MEM_SLOT_NAME));
    free(header.bytes);
    return true;
}

/* ---- One copy of the library ---- */

struct handles {
    struct image slots, entries;
    size_t n_entries;
};

static void release_handles(struct handles *handles)
{
    free(handles->slots.bytes);
    free(handles->entries.bytes);
}

/* The table may be replaced by a larger one while it is read. */
static bool read_handles(const struct target *target, const struct mem_description *copy,
                         struct handles *handles)
{
    const uint32_t *measures = copy->measures;
    uintptr_t mask_at = (uintptr_t)copy->table + measures[MEM_TABLE_MASK];
    uintptr_t entries_at = (uintptr_t)copy->table + measures[MEM_TABLE_ENTRIES];
    for (int n_tries = 0; n_tries < MOST_TRIES; n_tries++) {
        unsigned mask, last_mask;
        uintptr_t entries, last_entries;
        if (!target_read(target, mask_at, &mask, sizeof mask) || mask >= MOST_ENTRIES ||
            !target_read(target, entries_at, &entries, sizeof entries))
            return false;
        *handles = (struct handles){
            read_image(target, copy, (uintptr_t)copy->slots,
                       (size_t)copy->n_slots * measures[MEM_SLOT_BYTES]),
            read_image(target, copy, entries, ((size_t)mask + 1) * measures[MEM_ENTRY_BYTES]),
            (size_t)mask + 1};
        if (handles->slots.bytes != NULL && handles->entries.bytes != NULL &&
            target_read(target, entries_at, &last_entries, sizeof entries) &&
            target_read(target, mask_at, &last_mask, sizeof mask) && last_entries == entries &&
            last_mask == mask)
            return true;
        release_handles(handles);
    }
    return false;
}

/* Where the heap with this handle lies, or 0. */
static uintptr_t address_of(const struct handles *handles, int handle)
{
    size_t slot = (size_t)handle - handles->slots.copy->measures[MEM_FIRST_SLOT_HANDLE];
    if (slot < handles->slots.copy->n_slots)
        return word_in(element_of(handles->slots, MEM_SLOT_BYTES, slot), MEM_SLOT_HEAP);
    struct image entry =
        element_of(handles->entries, MEM_ENTRY_BYTES, (size_t)handle % handles->n_entries);
    return int_in(entry, MEM_ENTRY_HANDLE) == handle ? word_in(entry, MEM_ENTRY_HEAP) : 0;
}

static void add_heaps(struct forest *forest, const struct target *target, size_t number,
                      const struct handles *handles)
{
    const struct mem_description *copy = &target->copies[number];
    int home = 0;
    target_read(target, (uintptr_t)copy->home_handle, &home, sizeof home);
    for (size_t i = 0; i < copy->n_slots + handles->n_entries; i++) {
        struct image slot = element_of(handles->slots, MEM_SLOT_BYTES, i);
        int handle = i < copy->n_slots
                         ? (int)(copy->measures[MEM_FIRST_SLOT_HANDLE] + i)
                         : int_in(element_of(handles->entries, MEM_ENTRY_BYTES, i - copy->n_slots),
                                  MEM_ENTRY_HANDLE);
        struct live_heap heap = {.info = {.handle = handle, .parent = MEM_OS},
                                 .copy = number,
                                 .serves_malloc = handle == home,
                                 .address = handle > 0 ? address_of(handles, handle) : 0};
        if (heap.address == 0 || !read_heap(target, &heap, slot))
            continue;
        forest->heaps = with_room(forest->heaps, forest->n_heaps, &forest->capacity, sizeof heap);
        forest->heaps[forest->n_heaps++] = heap;
    }
}

static bool read_copy(struct forest *forest, const struct target *target, size_t number)
{
    struct handles handles;
    size_t n_kept = forest->n_heaps;
    if (!read_handles(target, &target->copies[number], &handles))
        return false;
    add_heaps(forest, target, number, &handles);
    release_handles(&handles);
    if (!read_handles(target, &target->copies[number], &handles))
        return false;
    for (size_t i = n_kept; i < forest->n_heaps; i++) {
        struct live_heap *heap = &forest->heaps[i];
        if (address_of(&handles, heap->info.handle) == heap->address)
            forest->heaps[n_kept++] = *heap;
        else
            free((char *)heap->info.name);
    }
    forest->n_heaps = n_kept;
    release_handles(&handles);
    return true;
}

static void find_parents(struct forest *forest)
{
    struct table by_address = {0};
    for (size_t i = 0; i < forest->n_heaps; i++)
        table_enter(&by_address, forest->heaps[i].address, &(bool){0})->pointer = &forest->heaps[i];
    for (size_t i = 0; i < forest->n_heaps; i++) {
        struct live_heap *heap = &forest->heaps[i];
        const union table_value *found = table_find(&by_address, heap->parent_address);
        heap->parent = heap->parent_address == 0 ? &forest->top : found ? found->pointer : NULL;
        if (heap->parent != NULL)
            heap->info.parent = heap->parent->info.handle;
    }
    table_close(&by_address);
}

bool forest_read(struct forest *forest, const struct target *target)
{
    *forest = (struct forest){.top.info.handle = MEM_OS};
    for (size_t i = 0; i < target->n_copies; i++) {
        if (!read_copy(forest, target, i)) {
            forest_release(forest);
            return false;
        }
    }
    find_parents(forest);
    return true;
}

void forest_release(struct forest *forest)
{
    for (size_t i = 0; i < forest->n_heaps; i++)
        free((char *)forest->heaps[i].info.name);
    free(forest->heaps);
    free(forest->families);
}

/* ---- The tree ---- */

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

static int by_parent_and_key(const void *left, const void *right, void *key_offset)
{
    const struct live_heap *a = *(struct live_heap *const *)left;
    const struct live_heap *b = *(struct live_heap *const *)right;
    long key_a, key_b;
    memcpy(&key_a, (const char *)&a->info + *(size_t *)key_offset, sizeof key_a);
    memcpy(&key_b, (const char *)&b->info + *(size_t *)key_offset, sizeof key_b);
    if (a->parent != b->parent)
        return ORDER((uintptr_t)a->parent, (uintptr_t)b->parent);
    return key_a != key_b ? ORDER(key_b, key_a) : ORDER(a->info.handle, b->info.handle);
}

void forest_arrange(struct forest *forest, size_t key_offset)
{
    free(forest->families);
    forest->families = zeroed(forest->n_heaps, sizeof(struct live_heap *));
    forest->top.n_children = 0;
    for (size_t i = 0; i < forest->n_heaps; i++) {
        forest->families[i] = &forest->heaps[i];
        forest->heaps[i].n_children = 0;
    }
    qsort_r(forest->families, forest->n_heaps, sizeof(struct live_heap *), by_parent_and_key,
            &key_offset);
    for (size_t i = 0; i < forest->n_heaps; i++) {
        struct live_heap *parent = forest->families[i]->parent;
        if (parent != NULL && (forest->families[i]->rank = parent->n_children++) == 0)
            parent->children = &forest->families[i];
    }
    for (struct live_heap *heap = &forest->top; (heap = forest_next(heap, SIZE_MAX)) != NULL;)
        heap->depth = heap->parent->depth + 1;
}

struct live_heap *forest_next(const struct live_heap *heap, size_t most_siblings)
{
    if (heap->n_children > 0)
        return heap->children[0];
    for (; heap->parent != NULL; heap = heap->parent) {
        if (heap->rank + 1 < heap->parent->n_children && heap->rank + 1 < most_siblings)
            return heap->parent->children[heap->rank + 1];
    }
    return NULL;
}

const char *policy_name_of(const struct live_heap *heap)
{
    for (int i = 0; i < N_POLICIES; i++) {
        if (policies[i].flags == heap->info.flags % MEM_UNSHARED)
            return policies[i].name;
    }
    return "?";
}
