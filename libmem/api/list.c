/* The calls that name, list and export heaps, and the one that tells a handler who asked. */
#include "api/process.h"
#include "export/export.h"
#include "heap/names.h"
#include "serve/handler.h"

#if MEM_HAS_OS

#include <string.h>

int memname(int handle, const char *name)
{
    struct mem_heap *heap = mem_heap_for(__func__, handle);
    if (!heap)
        return -1;
    size_t length = name ? strlen(name) : 0;
    if (length >= MOST_NAME_BYTES)
        return mem_misuse(__func__, "a name has at most %d bytes", MOST_NAME_BYTES - 1);
    if (!mem_name_set(heap, name, length))
        return mem_report(ENOMEM, __func__, "the OS refused a page");
    mem_recording_heap_named(heap->handle, name ? name : "");
    return 0;
}

struct users_visitor {
    int (*visit)(const struct mem_heap_info *heap, void *context);
    void *context;
};

static int show_to_user(const struct mem_listed *heap, void *context)
{
    const struct users_visitor *user = context;
    return user->visit(&heap->info, user->context);
}

int memlist(int handle, int (*visit)(const struct mem_heap_info *heap, void *context),
            void *context)
{
    if (!visit)
        return mem_misuse(__func__, "visit is NULL");
    int cancel_state = mem_os_defer_cancellation();
    int result = mem_list(__func__, handle, show_to_user, &(struct users_visitor){visit, context});
    mem_os_allow_cancellation(cancel_state);
    return result;
}

int memasker(void)
{
    int handle = mem_turn_asker();
    return handle != 0 ? handle : mem_misuse(__func__, "this thread is in no handler of memonfull");
}

/* A thread that is cancelled in a write would leave its cursor and its scratch memory behind. */
int memexport(int handle, int format, FILE *out)
{
    int (*write)(struct mem_export *) = format == MEM_JSON         ? mem_export_json
                                        : format == MEM_PROMETHEUS ? mem_export_prometheus
                                        : format == MEM_PPROF      ? mem_export_pprof
                                                                   : NULL;
    if (!write)
        return mem_misuse(__func__, "there is no format %d", format);
    if (!out)
        return mem_misuse(__func__, "out is NULL");
    struct mem_export job = {.call = __func__, .handle = handle, .out = out};
    int cancel_state = mem_os_defer_cancellation();
    int result = write(&job);
    if (mem_export_end(&job) != 0)
        result = -1;
    mem_os_allow_cancellation(cancel_state);
    return result;
}

#endif
