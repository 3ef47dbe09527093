/*
 * Regions and slabs in the page table.
 *
 * A region's whole chunks get one record each, and the pages at its ends one each, which come
 * first. A piece overwrites its host's records and restores them when it goes.
 *
 * Nested regions come in this order: perhaps a buffer with no host, then paged ones, then buffers.
 * So a buffer that has a host is further in than any paged region, and one that has none further
 * out.
 */
#include "owner/buffers.h"

#if MEM_HAS_OS

/* ---- Searching ---- */

static struct mem_owner paged_owner_at(uintptr_t address, bool *is_innermost)
{
    struct mem_leaf *leaf = leaf_at(address);
    *is_innermost = false;
    if (!leaf)
        return (struct mem_owner){NULL, -1, false};
    const struct mem_chunk *chunk = chunk_in(leaf, address);
    struct mem_owner owner = {load_relaxed(leaf->regions[page_index(address)].region),
                              entry_handle(load_relaxed(leaf->entries[page_index(address)])),
                              false};
    if (!owner.region)
        owner = (struct mem_owner){load_relaxed(chunk->region), load_relaxed(chunk->handle), false};
    *is_innermost = owner.region && load_relaxed(chunk->n_buffers) == 0;
    return owner;
}

static struct mem_owner owner_at(const void *address)
{
    bool is_innermost;
    struct mem_owner paged = paged_owner_at((uintptr_t)address, &is_innermost);
    if (is_innermost)
        return paged;
    struct mem_owner buffer = mem_buffers_at(address);
    return buffer.has_host || !paged.region ? buffer : paged;
}

struct mem_region *mem_owner_search(const void *address)
{
    return owner_at(address).region;
}

static MEM_NOINLINE int handle_among_buffers(const void *address)
{
    return owner_at(address).handle;
}

int mem_owner_handle_at(const void *pointer)
{
    uintptr_t address = (uintptr_t)pointer;
    struct mem_leaf *leaf = leaf_at(address);
    if (!leaf)
        return handle_among_buffers(pointer);
    const struct mem_chunk *chunk = chunk_in(leaf, address);
    page_entry entry = load_relaxed(leaf->entries[page_index(address)]);
    size_t end = entry_last_object(entry); /* see set_end */
    if (end % 2 != 0 && address % MEM_PAGE >= end / 2)
        return -1;
    int handle = entry_handle(entry) ? entry_handle(entry) : load_relaxed(chunk->handle);
    if (handle == 0 || load_relaxed(chunk->n_buffers) != 0)
        handle = handle_among_buffers(pointer);
    return handle > 0 ? handle : -1;
}

static bool has_paged_region(uintptr_t start, uintptr_t end)
{
    for (uintptr_t at = start; at < end;) {
        struct mem_leaf *leaf = leaf_at(at);
        if (leaf && (load_relaxed(leaf->regions[page_index(at)].region) ||
                     load_relaxed(chunk_in(leaf, at)->region)))
            return true;
        at = next_boundary(at, end, leaf ? MEM_PAGE : LEAF_BYTES);
    }
    return false;
}

/* A range that starts in a host must lie in a live block, which the caller checks, and only buffers
 * can be in one of those. */
bool mem_owner_find_host(const char *start, size_t length, struct mem_region **host)
{
    struct mem_owner next;
    *host = mem_owner_search(start);
    return !mem_buffers_have_edge(start, length, &next) &&
           (*host || !has_paged_region((uintptr_t)start, (uintptr_t)start + length));
}

bool mem_owner_has_guest(struct mem_span block)
{
    struct mem_owner next = mem_buffers_at(block.start);
    if (next.region && next.region->start == block.start)
        return true;
    return mem_buffers_have_edge(block.start, block.size, &next) && next.handle >= 0;
}

/* ---- Regions ---- */

static void set_records(const struct mem_region *region, const struct mem_region *owner)
{
    int handle = owner ? owner->heap->handle : 0;
    uintptr_t end = align_up((uintptr_t)region->start + region->length, MEM_PAGE);
    for (uintptr_t at = (uintptr_t)region->start, next; at < end; at = next) {
        next = next_boundary(at, end, MEM_CHUNK);
        struct mem_leaf *leaf = leaf_at(at);
        struct mem_chunk *chunk = chunk_in(leaf, at);
        if (next - at == MEM_CHUNK) {
            store_relaxed(chunk->region, (struct mem_region *)owner);
            store_relaxed(chunk->handle, handle);
            continue;
        }
        bool chunk_says_it = load_relaxed(chunk->region) == owner;
        struct mem_region *shown = chunk_says_it ? NULL : (struct mem_region *)owner;
        page_entry entry = make_entry(chunk_says_it ? 0 : handle, 0, 0);
        _Atomic page_entry *entries = &leaf->entries[page_index(at)];
#pragma GCC unroll 4
        for (size_t i = 0; i < (next - at) / MEM_PAGE; i++) {
            store_relaxed(*region_beside(&entries[i]), shown);
            store_relaxed(entries[i], entry);
        }
    }
}

/* A fixed region may end inside a page. The entry is then odd, as no object's address is. */
static void set_end(const struct mem_region *region, bool is_there)
{
    uintptr_t end = (uintptr_t)region->start + region->length;
    if (!region->host && end % MEM_PAGE != 0)
        store_relaxed(leaf_at(end)->entries[page_index(end)],
                      is_there ? make_entry(region->heap->handle, end % MEM_PAGE * 2 + 1, 0) : 0);
}

static bool is_inside_paged(const struct mem_region *region)
{
    while (region->host && !region->host->is_paged)
        region = region->host;
    return region->host != NULL;
}

static void count_buffer(const struct mem_region *buffer, int change)
{
    uintptr_t end = (uintptr_t)buffer->start + buffer->length;
    if (!is_inside_paged(buffer))
        return;
    for (uintptr_t at = (uintptr_t)buffer->start; at < end; at = next_boundary(at, end, MEM_CHUNK))
        (void)atomic_fetch_add(&chunk_in(leaf_at(at), at)->n_buffers, (uint16_t)change);
}

/* A piece of the OS that has shortcuts gets a record for each page, however long it is, so that the
 * fast paths find it. That needs its records to be in one leaf, and an entry to count its pages. */
static _Atomic page_entry *entries_for(const struct mem_region *region)
{
    uintptr_t start = (uintptr_t)region->start;
    bool is_by_page = region->shortcut != MEM_NO_SHORTCUT && region->is_paged &&
                      heap_takes_from_os(region->heap) &&
                      region->length < UINT16_MAX / 2 * MEM_PAGE &&
                      start % LEAF_BYTES + region->length <= LEAF_BYTES;
    return is_by_page ? &leaf_at(start)->entries[page_index(start)] : NULL;
}

bool mem_owner_add(struct mem_region *region)
{
    const struct mem_region *host = region->host;
    if ((region->entries = entries_for(region))) {
        owner_map_pages(region, true);
        return true;
    }
    region->is_paged = region->is_paged && (!host || host->is_paged || !host->host) &&
                       mem_table_cover(region->start, region->length);
    if (region->is_paged) {
        MEM_ASSERT((uintptr_t)region->start % MEM_PAGE == 0);
        set_records(region, region);
        set_end(region, true);
        return true;
    }
    if (!mem_buffers_add(region))
        return false;
    count_buffer(region, +1);
    return true;
}

void mem_owner_remove(const struct mem_region *region)
{
    if (region->entries) {
        owner_map_pages((struct mem_region *)region, false);
    } else if (region->is_paged) {
        set_records(region, region->host && region->host->is_paged ? region->host : NULL);
        set_end(region, false);
    } else {
        count_buffer(region, -1);
        mem_buffers_remove(region);
    }
}

/* ---- Slabs ---- */

/* Only a page that lies wholly in the slab is entered, and only in the slab's first chunkful. */
/* An entry shows no object while its last one lies here. An odd address would mean an end. */
#define before_page(page) ((page)-MEM_CLASS_STEP)

static page_entry with_last_object(page_entry entry, uintptr_t last_object)
{
    page_entry diversion = entry ^ without_diversion(entry, (const void *)last_object);
    return make_entry(entry_handle(entry), last_object, entry_bin_offset(entry)) ^ diversion;
}

void mem_map_add_slab(const struct mem_region *region, struct mem_slab slab, size_t object_size,
                      size_t bin_offset)
{
    if (!region->is_paged)
        return;
    uintptr_t start = (uintptr_t)slab.start, last = start + (slab.n_objects - 1) * object_size;
    uintptr_t end = min_size(start + min_size(slab.size, MEM_CHUNK), last + MEM_PAGE);
    for (uintptr_t at = align_up(start, MEM_PAGE); at + MEM_PAGE <= end; at += MEM_PAGE) {
        if (object_size > MEM_PAGE && (at + MEM_PAGE - 1 - start) % object_size >= MEM_PAGE)
            continue; /* no object starts here */
        struct mem_leaf *leaf = leaf_at(at);
        if (!load_relaxed(chunk_in(leaf, at)->has_had_slabs))
            store_relaxed(chunk_in(leaf, at)->has_had_slabs, true);
        store_relaxed(leaf->entries[page_index(at)],
                      make_entry(region->heap->handle, before_page(at), bin_offset));
    }
}

static _Atomic page_entry *entry_for(const void *object)
{
    return &leaf_at((uintptr_t)object)->entries[page_index((uintptr_t)object)];
}

void mem_map_add_loose(const struct mem_region *region, const void *object, size_t bin_offset)
{
    mem_map_add_slab(region, (struct mem_slab){(char *)object, MEM_PAGE, 1}, MEM_PAGE, bin_offset);
    mem_map_show_objects(region, object);
}

size_t mem_map_loose_bin(const struct mem_region *region, const void *address)
{
    if (!region->is_paged || (uintptr_t)address % MEM_PAGE != 0)
        return 0;
    page_entry entry = without_diversion(load_relaxed(*entry_for(address)), address);
    return entry_last_object(entry) == (uint16_t)(uintptr_t)address ? entry_bin_offset(entry) : 0;
}

static bool is_hidden(page_entry entry, const void *object)
{
    return entry_bin_offset(entry) != 0 &&
           (uint16_t)(entry_last_object(without_diversion(entry, object)) - (uintptr_t)object) >=
               MEM_PAGE;
}

bool mem_map_hides_object(const struct mem_region *region, const void *object)
{
    return region->is_paged && is_hidden(load_relaxed(*entry_for(object)), object);
}

void mem_map_show_objects(const struct mem_region *region, const void *last)
{
    _Atomic page_entry *entry = region->is_paged ? entry_for(last) : NULL;
    if (entry && is_hidden(load_relaxed(*entry), last))
        store_relaxed(*entry, with_last_object(load_relaxed(*entry), (uintptr_t)last));
}

void mem_map_divert_page(const struct mem_region *region, const void *block, bool is_diverted)
{
    if (!region->is_paged)
        return;
    _Atomic page_entry *place = entry_for(block);
    page_entry entry = load_relaxed(*place);
    size_t n_pages = (size_t)((const char *)block - region->start) / MEM_PAGE + 1;
    if (entry_bin_offset(entry) != 0)
        store_relaxed(*place, without_diversion(entry, block) ^ (is_diverted ? DIVERSION : 0));
    else if (region->entries && region->shortcut == MEM_QUICK_SHORTCUT)
        store_relaxed(*place, make_entry(region->heap->handle, is_diverted ? 0 : 2 * n_pages, 0));
}

/* Writes only to entries that are set, so that untouched parts of a leaf stay so. */
static void clear_in_chunk(struct mem_leaf *leaf, uintptr_t start, uintptr_t end, bool keeps_bins)
{
    for (uintptr_t at = align_down(start, MEM_PAGE); at < end; at += MEM_PAGE) {
        size_t i = page_index(at);
        page_entry entry = load_relaxed(leaf->entries[i]);
        if (entry_bin_offset(entry) == 0)
            continue;
        int handle = load_relaxed(leaf->regions[i].region) ? entry_handle(entry) : 0;
        store_relaxed(leaf->entries[i], keeps_bins ? with_last_object(entry, before_page(at))
                                                   : make_entry(handle, 0, 0));
    }
}

static void clear_entries(const struct mem_region *region, const char *start, size_t size,
                          bool keeps_bins)
{
    uintptr_t end = (uintptr_t)start + size;
    for (uintptr_t at = (uintptr_t)start, next; region->is_paged && at < end; at = next) {
        next = next_boundary(at, end, MEM_CHUNK);
        struct mem_leaf *leaf = leaf_at(at);
        if (load_relaxed(chunk_in(leaf, at)->has_had_slabs))
            clear_in_chunk(leaf, at, next, keeps_bins);
    }
}

void mem_map_hide_objects(const struct mem_region *region, const char *start, size_t size)
{
    clear_entries(region, start, size, true);
}

void mem_map_clear_objects(const struct mem_region *region, const char *start, size_t size)
{
    clear_entries(region, start, size, false);
}

#endif
