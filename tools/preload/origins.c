/*
 * An address keeps its entry until another block starts there, so memory follows the size of the
 * heap and the distinct stacks. The tables are mapped, since they are filled from inside malloc.
 */
#include "origins.h"

#include "call_stack.h"
#include "interpose.h"
#include "side_stack.h"

#include <errno.h>
#include <libmem.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { FIRST_CAPACITY = 1024, STACKS_IN_BATCH = 1024, MOST_ORIGIN_FRAMES = 6 };

#define GOLDEN_RATIO UINT64_C(0x9E3779B97F4A7C15)

/* A block's, under its address. A stack is entered under its hash, as `allocated`. */
struct entry {
    uint64_t key; /* 0 if the slot is vacant */
    const struct call_stack *allocated, *freed;
};

struct table {
    struct entry *slots;
    size_t capacity, count;
};

/* Taken only under a heap's lock, or on the way to abort, so a fork finds it free. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct table blocks, stacks;

/* What this thread's last request wrote over. The request that finds a write after free may be
 * given that very block, before the report is made. */
static THREAD_LOCAL struct entry replaced;

static void *mapped(size_t n_bytes)
{
    void *memory = mmap(NULL, n_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

static struct entry *slot_for(const struct table *table, uint64_t key)
{
    size_t index = (size_t)(key * GOLDEN_RATIO >> 32) & (table->capacity - 1);
    while (table->slots[index].key != 0 && table->slots[index].key != key)
        index = (index + 1) & (table->capacity - 1);
    return &table->slots[index];
}

static bool grow(struct table *table)
{
    struct table old = *table;
    size_t capacity = old.capacity != 0 ? 2 * old.capacity : FIRST_CAPACITY;
    struct entry *slots = mapped(capacity * sizeof *slots);
    if (slots == NULL)
        return false;
    *table = (struct table){slots, capacity, old.count};
    for (size_t i = 0; i < old.capacity; i++) {
        if (old.slots[i].key != 0)
            *slot_for(table, old.slots[i].key) = old.slots[i];
    }
    if (old.slots != NULL)
        munmap(old.slots, old.capacity * sizeof *slots);
    return true;
}

/* Returns NULL if it is new and memory has run out. */
static struct entry *entry_for(struct table *table, uint64_t key)
{
    if (table->capacity != 0 && slot_for(table, key)->key == key)
        return slot_for(table, key);
    if (table->count >= table->capacity / 4 * 3 && !grow(table))
        return NULL;
    struct entry *entry = slot_for(table, key);
    entry->key = key;
    table->count++;
    return entry;
}

static const struct call_stack *lasting_copy(const struct call_stack *stack)
{
    static struct call_stack *batch;
    static size_t n_left;
    if (n_left == 0 && (batch = mapped(STACKS_IN_BATCH * sizeof *batch)) != NULL)
        n_left = STACKS_IN_BATCH;
    return n_left == 0 ? NULL : memcpy(&batch[--n_left], stack, sizeof *stack);
}

/* With 64 bits, two stacks of a run are not expected ever to share a hash. */
static const struct call_stack *shared_copy(const struct call_stack *stack)
{
    uint64_t hash = 0;
    for (int i = 0; i < stack->n_frames; i++) {
        hash = (hash ^ stack->addresses[i]) * GOLDEN_RATIO;
        hash ^= hash >> 32;
    }
    struct entry *entry = entry_for(&stacks, hash | 1);
    if (entry != NULL && entry->allocated == NULL)
        entry->allocated = lasting_copy(stack);
    return entry != NULL ? entry->allocated : NULL;
}

static void note_freed(const void *block, const struct call_stack *stack)
{
    struct entry *entry = entry_for(&blocks, (uintptr_t)block);
    if (entry != NULL)
        entry->freed = stack;
}

static void note_allocated(const void *block, const struct call_stack *stack)
{
    struct entry *entry = entry_for(&blocks, (uintptr_t)block);
    if (entry == NULL)
        return;
    replaced = *entry;
    *entry = (struct entry){.key = entry->key, .allocated = stack};
}

static void note_call(void *argument)
{
    const struct mem_event *call = argument;
    struct call_stack here = take_call_stack(MOST_ORIGIN_FRAMES);
    pthread_mutex_lock(&lock);
    const struct call_stack *stack = shared_copy(&here);
    if (call->kind == MEM_EVENT_RESIZE && call->old_block != call->block)
        note_freed(call->old_block, stack);
    if (call->kind == MEM_EVENT_FREE)
        note_freed(call->block, stack);
    else if (call->kind == MEM_EVENT_ALLOC || call->kind == MEM_EVENT_RESIZE)
        note_allocated(call->block, stack);
    pthread_mutex_unlock(&lock);
}

/* glibc has it since 2.32. */
extern char __libc_single_threaded __attribute__((weak));

static void on_call(const struct mem_event *call, void *unused)
{
    (void)unused;
    int saved_errno = errno;
    if (&__libc_single_threaded == NULL || !__libc_single_threaded)
        keep_signals_off_side_stacks();
    call_on_side_stack(note_call, (void *)call);
    errno = saved_errno;
}

void keep_origins(int heap)
{
    if (unwinds_without_locks())
        (void)memontrace(heap, on_call, NULL);
}

static void print_stack(const char *deed, const struct call_stack *stack)
{
    if (stack == NULL || stack->n_frames == 0)
        return;
    write_line(STDERR_FILENO, "the block was %s", deed);
    print_call_stack(stack);
}

void print_origin(const char *report)
{
    const char *digits = strstr(report, " 0x");
    uint64_t address = digits != NULL ? strtoull(digits, NULL, 0) : 0;
    pthread_mutex_lock(&lock);
    struct entry origin = blocks.capacity != 0 ? *slot_for(&blocks, address) : (struct entry){0};
    pthread_mutex_unlock(&lock);

    if (origin.freed == NULL && replaced.key == address && strstr(report, "after free") != NULL)
        origin = replaced;
    print_stack("allocated", origin.allocated);
    print_stack("freed", origin.freed);
}
