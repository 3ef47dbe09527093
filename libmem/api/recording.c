/* Tells memfit of a program's heaps, in the two ways that tool/memfit_observer.h states. When
 * nobody records, opening a heap costs two tests. */
#include "api/process.h"
#include "heap/names.h"

#if MEM_HAS_OS && defined(__ELF__)

#pragma GCC visibility push(default)
#include "tool/memfit_observer.h"
#pragma GCC visibility pop

#include <string.h>
#include <unwind.h>

#pragma weak memfit_heap_opened
#pragma weak memfit_heap_named
#pragma weak memfit_heap_closing

/* A static program has the unwinder already, and libmem must not bring it into another. */
#pragma weak _Unwind_Backtrace
#pragma weak _Unwind_GetIP

/* The linker puts this at the program's first byte. */
extern const char __ehdr_start[] __attribute__((weak, visibility("hidden")));

#define THIS_COPY ((void *)&mem_recorder)

struct log_record {
    struct mem_log_entry entry;
    uint64_t words[MEM_LOG_SIZES + MEM_LOG_FRAMES];
};

static struct mem_log *heap_log; /* NULL if there is none */
static atomic_int log_state;
enum { LOG_UNKNOWN, LOG_STARTING, LOG_KNOWN };

/* Returns false if memfit has gone. */
static bool wait_for_log_room(uint32_t n_bytes)
{
    for (unsigned round = 0; heap_log->n_written - heap_log->n_read > MEM_LOG_BYTES - n_bytes;
         round++) {
        if (mem_os_parent_id() != heap_log->reader)
            return false;
        mem_os_back_off(round);
    }
    return true;
}

/* A child of fork never writes, so it does not matter how it finds the flag. */
static void write_log_entry(struct mem_log_entry *entry)
{
    static MEM_THREAD_LOCAL char thread_mark;
    static atomic_flag is_being_written = ATOMIC_FLAG_INIT;
    if (mem_os_process_id() != heap_log->writer)
        return;
    entry->thread = (uintptr_t)&thread_mark;
    uint32_t n_bytes = (uint32_t)(sizeof *entry + entry->n_words * sizeof(uint64_t));
    for (unsigned round = 0; atomic_flag_test_and_set(&is_being_written); round++)
        mem_os_back_off(round);
    if (wait_for_log_room(n_bytes)) {
        size_t start = heap_log->n_written % MEM_LOG_BYTES;
        size_t n_first = min_size(n_bytes, MEM_LOG_BYTES - start);
        __builtin_memcpy(heap_log->bytes + start, entry, n_first);
        __builtin_memcpy(heap_log->bytes, (char *)entry + n_first, n_bytes - n_first);
        heap_log->n_written += n_bytes;
    }
    atomic_flag_clear(&is_being_written);
}

static _Unwind_Reason_Code add_log_frame(struct _Unwind_Context *context, void *argument)
{
    struct log_record *record = argument;
    uintptr_t address = _Unwind_GetIP(context);
    if (address != 0)
        record->words[record->entry.n_words++] = address;
    return record->entry.n_words < record->entry.n_sizes + MEM_LOG_FRAMES ? _URC_NO_REASON
                                                                          : _URC_END_OF_STACK;
}

/* The unwinder's first walk calls malloc, which may be libmem's own and have a heap locked. */
static void add_log_stack(struct log_record *record)
{
#ifndef MEM_MALLOC
    if (_Unwind_Backtrace)
        (void)_Unwind_Backtrace(add_log_frame, record);
#else
    (void)record, (void)add_log_frame;
#endif
}

static void log_event(const struct mem_event *event, void *context)
{
    (void)context;
    struct log_record record;
    record.entry = (struct mem_log_entry){.kind = event->kind,
                                          .handle = event->handle,
                                          .block = (uintptr_t)event->block,
                                          .old_block = (uintptr_t)event->old_block,
                                          .size = (uint64_t)event->size,
                                          .alignment = (uint64_t)event->alignment};
    if (event->kind == MEM_EVENT_ALLOC || event->kind == MEM_EVENT_RESIZE)
        add_log_stack(&record);
    write_log_entry(&record.entry);
}

__attribute__((noinline)) static void log_program(void)
{
    struct {
        struct mem_log_entry entry;
        char path[MEM_LOG_WORDS * sizeof(uint64_t)];
    } record = {.entry = {.kind = MEM_LOG_PROGRAM, .block = (uintptr_t)__ehdr_start}};
    size_t length = mem_os_program_path(record.path, sizeof record.path - 1);
    record.entry.n_words = (uint16_t)(length / sizeof(uint64_t) + 1);
    write_log_entry(&record.entry);
}

/* Without memfit no thread waits for another, so a fork meanwhile does no harm. */
static bool has_log(void)
{
    if (atomic_load_explicit(&log_state, memory_order_acquire) == LOG_KNOWN)
        return heap_log != NULL;
    const char *path = mem_os_setting(MEM_LOG_VARIABLE);
    if (atomic_compare_exchange_strong(&log_state, &(int){LOG_UNKNOWN}, LOG_STARTING)) {
        heap_log = path ? mem_os_map_file(path, sizeof *heap_log) : NULL;
        if (heap_log)
            log_program();
        atomic_store(&log_state, LOG_KNOWN);
    }
    for (unsigned round = 0; path && atomic_load(&log_state) != LOG_KNOWN; round++)
        mem_os_back_off(round);
    return path && heap_log;
}

__attribute__((noinline)) static void log_opening(struct mem_log_entry entry, const int *parm2)
{
    struct log_record record = {.entry = entry};
    bool has_sizes = (entry.flags & MEM_SLAB) && parm2;
    for (int i = 0; has_sizes && i < MEM_LOG_SIZES && parm2[i] != 0; i++)
        record.words[record.entry.n_sizes++] = (uint64_t)parm2[i];
    record.entry.n_words = record.entry.n_sizes;
    add_log_stack(&record);
    if (record.entry.n_words == record.entry.n_sizes)
        record.words[record.entry.n_words++] = entry.block;
    write_log_entry(&record.entry);
}

void mem_recording_heap_opened(int handle, int source, long n_bytes, unsigned flags, int parm1,
                               const int *parm2, void *return_address)
{
    mem_trace_handler *handler = NULL;
    if (memfit_heap_opened) {
        handler = memfit_heap_opened(THIS_COPY, handle, source, n_bytes, flags, parm1, parm2,
                                     return_address);
    } else if (has_log()) {
        struct mem_log_entry entry = {.kind = MEM_LOG_OPEN,
                                      .handle = handle,
                                      .source = source,
                                      .size = (uint64_t)n_bytes,
                                      .flags = flags,
                                      .parm1 = parm1,
                                      .block = (uintptr_t)return_address};
        log_opening(entry, parm2);
        handler = log_event;
    }
    if (handler) {
        atomic_store(&mem_recorder, handler);
        (void)memontrace(handle, NULL, NULL);
    }
}

__attribute__((noinline)) static void log_name(int handle, const char *name)
{
    struct {
        struct mem_log_entry entry;
        char name[MOST_NAME_BYTES];
    } record = {.entry = {.kind = MEM_LOG_NAME, .handle = handle}};
    size_t length = strlen(name);
    memcpy(record.name, name, length);
    record.entry.n_words = (uint16_t)(length / sizeof(uint64_t) + 1);
    write_log_entry(&record.entry);
}

void mem_recording_heap_named(int handle, const char *name)
{
    if (!atomic_load(&mem_recorder))
        return;
    if (memfit_heap_named)
        memfit_heap_named(THIS_COPY, handle, name);
    else if (!memfit_heap_opened)
        log_name(handle, name);
}

void mem_recording_heap_closing(int handle)
{
    if (!atomic_load(&mem_recorder))
        return;
    if (memfit_heap_closing)
        memfit_heap_closing(THIS_COPY, handle);
    else
        write_log_entry(&(struct mem_log_entry){.kind = MEM_LOG_CLOSE, .handle = handle});
}

#elif MEM_HAS_OS

void mem_recording_heap_opened(int handle, int source, long n_bytes, unsigned flags, int parm1,
                               const int *parm2, void *return_address)
{
    (void)handle, (void)source, (void)n_bytes, (void)flags;
    (void)parm1, (void)parm2, (void)return_address;
}

void mem_recording_heap_named(int handle, const char *name)
{
    (void)handle, (void)name;
}

void mem_recording_heap_closing(int handle)
{
    (void)handle;
}

#endif
