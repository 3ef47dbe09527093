#include "heap/choice.h"

#include "heap/handles.h"

#ifdef MEM_MALLOC

/* The records lie outside every heap, so that no limit refuses one. */
static struct mem_lock pool_lock;
static struct mem_choice *_Atomic all_choices;
static struct mem_choice *free_choices;

/* The chooser of a heap that more than one record has chosen. */
static struct mem_choice several;

static void add_records(void)
{
    size_t size = mem_os_page_size();
    struct mem_choice *records = (struct mem_choice *)mem_os_map(size);
    for (size_t i = 0; records && i < size / sizeof *records; i++) {
        atomic_init(&records[i].front.home_handle, NO_HOME);
        records[i].next = load_relaxed(all_choices);
        records[i].next_free = free_choices;
        store_relaxed(all_choices, free_choices = &records[i]);
    }
}

struct mem_choice *mem_choice_open(void)
{
    mem_lock(&pool_lock);
    if (!free_choices)
        add_records();
    struct mem_choice *choice = free_choices;
    if (choice)
        free_choices = choice->next_free;
    mem_unlock(&pool_lock);
    return choice;
}

void mem_choice_close(struct mem_choice *choice)
{
    mem_lock(&pool_lock);
    choice_unmake(choice);
    store_relaxed(choice->holder, NULL);
    choice->next_free = free_choices;
    free_choices = choice;
    mem_unlock(&pool_lock);
}

bool mem_choices_exist(void)
{
    return load_relaxed(all_choices) != NULL;
}

/* ---- Choosing ---- */

static enum mem_choosing join_choosers(struct mem_heap *heap, struct mem_choice *choice)
{
    if (!heap_has(heap, MEM_GENERAL | MEM_TLSF | MEM_FREELIST))
        return NOT_FOR_MALLOC;
    struct mem_choice *known = atomic_load(&heap->chooser);
    if (known != choice && known != &several &&
        (known || !atomic_compare_exchange_strong(&heap->chooser, &known, choice)))
        atomic_store(&heap->chooser, &several);
    return atomic_load(&heap->is_past_choosing) ? NOT_SERVING : CHOSEN;
}

/* A thread may come back to a heap just as another closes it. That one waits for this to end. */
enum mem_choosing mem_choice_make(struct mem_choice *choice, int handle)
{
    store_relaxed(choice->examined, handle);
    atomic_thread_fence(memory_order_seq_cst);
    struct mem_heap *heap = heap_of(handle);
    enum mem_choosing result = heap ? join_choosers(heap, choice) : NOT_OPEN;
    if (result == CHOSEN)
        store_relaxed(choice->front.home_handle, ~handle);
    atomic_store_explicit(&choice->examined, 0, memory_order_release);
    return result;
}

/* Choices end under the lock, so the heap is open for as long as this sees it chosen. */
void mem_choice_copy(struct mem_choice *copy, const struct mem_choice *choice)
{
    mem_lock(&pool_lock);
    int handle = chosen_in(&choice->front);
    if (handle != 0) {
        struct mem_heap *heap = heap_of(handle);
        mem_heap_share(heap);
        atomic_store(&heap->chooser, &several);
        store_relaxed(copy->front.home_handle, ~handle);
    }
    mem_unlock(&pool_lock);
}

/* ---- Ending ---- */

static unsigned end_choice(struct mem_choice *choice, int handle)
{
    for (unsigned round = 0; atomic_load(&choice->examined) == handle; round++)
        mem_os_back_off(round);
    if (atomic_load(&choice->front.home_handle) == ~handle)
        (void)atomic_compare_exchange_strong(&choice->front.home_handle, &(int){~handle}, NO_HOME);
    if (atomic_load(&choice->visited) != handle)
        return 0;
    return load_relaxed(choice->holder) == &mem_this_holder ? VISITED_BY_SELF : VISITED_BY_OTHER;
}

unsigned mem_choices_end(struct mem_heap *heap)
{
    atomic_store(&heap->is_past_choosing, true);
    if (!atomic_load(&heap->chooser))
        return 0;
    mem_lock(&pool_lock);
    struct mem_choice *chooser = atomic_load(&heap->chooser);
    unsigned visitors = chooser != &several ? end_choice(chooser, heap->handle) : 0;
    struct mem_choice *choice = chooser == &several ? load_relaxed(all_choices) : NULL;
    for (; choice; choice = choice->next)
        visitors |= end_choice(choice, heap->handle);
    mem_unlock(&pool_lock);
    return visitors;
}

void mem_choices_see_off(struct mem_heap *heap)
{
    if (!heap_was_chosen(heap))
        return;
    atomic_thread_fence(memory_order_seq_cst);
    (void)mem_choices_end(heap);
}

void mem_choices_after_fork(void)
{
    for (struct mem_choice *choice = load_relaxed(all_choices); choice; choice = choice->next) {
        if (load_relaxed(choice->holder) != &mem_this_holder) {
            store_relaxed(choice->visited, 0);
            store_relaxed(choice->examined, 0);
        }
    }
}

#endif
