/*
 * The heap behind an RTOS's own allocator: its banks and its figures. serve/bare.c has the calls
 * that allocate and free.
 *
 * One call adds every bank, and none may lie in another heap. That makes a firmware smaller than
 * meminit_at and memextend would.
 */
#include "heap/handles.h"
#include "lifetime/draft.h"
#include "owner/owner.h"
#include "region/layout.h"

#if !MEM_HAS_OS

/* ---- Banks ---- */

MEM_ALWAYS_INLINE size_t usable_part(const void *bank, size_t n_bytes)
{
    return min_size(min_size(n_bytes, MEM_MAX_ARENA), UINTPTR_MAX - (uintptr_t)bank);
}

/* Drafts a heap for a first bank. Reports the misuse and returns -1, or returns 0. */
MEM_ALWAYS_INLINE int draft_for_port(struct heap_draft *draft, const struct mem_rtos *rtos,
                                     void *bank, size_t n_bytes, const char *call)
{
    struct mem_opening opening = {call, 0, bank, 0, rtos->flags, rtos->parm1, rtos->parm2};
    if (draft_choose_policy(draft, &opening) != 0)
        return -1;
    struct mem_refusal refusal = draft_configure(draft, &opening, n_bytes);
    return refusal.format ? mem_misuse(call, refusal.format, refusal.values[0], refusal.values[1])
                          : 0;
}

/* With the lock held. False if no handle is left. */
MEM_ALWAYS_INLINE bool open_for_port(struct mem_rtos *rtos, const struct heap_draft *draft,
                                     char *at)
{
    int handle = mem_handle_choose_fixed();
    if (handle < 0)
        return false;
    struct mem_heap *heap = draft_place(draft, at, sizeof *heap);
    heap->handle = rtos->handle = handle;
    mem_handle_open(heap);
    /* An interrupt may read the heap's figures as soon as it sees this. */
    __atomic_signal_fence(__ATOMIC_RELEASE);
    rtos->heap = heap;
    return true;
}

int memrtos_add(struct mem_rtos *rtos, void *bank, size_t n_bytes)
{
    struct mem_heap *heap = rtos->heap;
    struct heap_draft draft;
    n_bytes = usable_part(bank, n_bytes);
    if (!heap && draft_for_port(&draft, rtos, bank, n_bytes, __func__) != 0)
        return -1;
    struct mem_layout layout =
        mem_region_lay_out(heap ? heap->policy : draft.policy, heap ? &heap->config : &draft.config,
                           bank, n_bytes, heap ? 0 : draft_bytes(&draft, sizeof *heap));
    if (layout.arena_size == 0)
        return 1;

    struct mem_region region;
    region.start = bank;
    region.length = region.capacity = n_bytes;
    mem_lock(&mem_registry_lock);
    region.host = region_overlapping(bank, n_bytes);
    bool is_added =
        bank && !region.host && (heap || open_for_port(rtos, &draft, region.start + layout.header));
    if (is_added) {
        region.heap = rtos->heap;
        (void)mem_region_add_fixed(&region, &layout);
    }
    mem_unlock(&mem_registry_lock);
    return is_added ? 0 : mem_misuse(__func__, "bank %p is in use, or no handle is left", bank);
}

size_t memrtos_room(const struct mem_rtos *rtos, void *bank, size_t n_bytes)
{
    struct heap_draft draft;
    n_bytes = usable_part(bank, n_bytes);
    if (draft_for_port(&draft, rtos, bank, n_bytes, __func__) != 0)
        return 0;
    size_t heap_bytes = draft_bytes(&draft, sizeof(struct mem_heap));
    return mem_region_lay_out(draft.policy, &draft.config, bank, n_bytes, heap_bytes).arena_size;
}

/* ---- Figures ---- */

/* What a checked heap holds back counts as free, so that the figure returns when blocks are freed.
 * The heap may change between the readings, so the result is kept within its bounds. */
size_t memrtos_available(const struct mem_rtos *rtos)
{
    const volatile struct mem_heap *heap = rtos->heap;
    if (!heap)
        return 0;
    size_t used = heap->taken_bytes, room = heap->room_bytes;
    if (MEM_BUILT(MEM_CHECKED | MEM_TAGGED))
        used -= min_size(used, heap->withheld_bytes);
    return room - min_size(room, used);
}

size_t memrtos_least(const struct mem_rtos *rtos)
{
    const volatile struct mem_heap *heap = rtos->heap;
    return heap ? heap->least_free : 0;
}

/* The peak starts again too, since only a new peak makes an allocation look for a new low. */
void memrtos_reset_least(const struct mem_rtos *rtos)
{
    struct mem_heap *heap = rtos->heap;
    if (!heap)
        return;
    heap->peak_bytes = heap->taken_bytes - heap->withheld_bytes;
    heap->least_free = heap->room_bytes - heap->taken_bytes;
}

#endif
