/* MEM_JSON, with a line for each heap. */
#include "export/export.h"

#if MEM_HAS_OS

#include <string.h>

struct json_export {
    struct mem_export *job;
    bool has_begun;
};

/* With '<' escaped, the object may stand in a web page's script. */
static bool needs_json_escape(unsigned char byte)
{
    return byte < ' ' || byte == 0x7F || byte == '<';
}

static void put_json_text(struct mem_export *job, const char *text)
{
    const char *plain = text;
    for (size_t length; *text != '\0'; text += max_size(length, 1)) {
        length = mem_character_length(text);
        bool is_quoted = *text == '"' || *text == '\\';
        if (length != 0 && !is_quoted && !needs_json_escape((unsigned char)*text))
            continue;
        mem_export_bytes(job, plain, (size_t)(text - plain));
        plain = text + 1;
        if (is_quoted)
            mem_export_print(job, "\\%c", *text);
        else
            mem_export_print(job, "\\u%04x", length != 0 ? (unsigned)*text : 0xFFFDu);
    }
    mem_export_bytes(job, plain, strlen(plain));
}

static int put_json_heap(const struct mem_listed *listed, void *context)
{
    struct json_export *json = context;
    const struct mem_heap_info *heap = &listed->info;
    mem_export_print(json->job, "%s\n{\"handle\":%d,\"parent\":%d,\"name\":\"",
                     json->has_begun ? "," : "{\"heaps\":[", heap->handle, heap->parent);
    json->has_begun = true;
    put_json_text(json->job, heap->name);
    mem_export_print(json->job,
                     "\",\"policy\":\"%s\",\"flags\":%u,\"is_retired\":%s,\"used\":%ld,"
                     "\"held\":%ld,\"peak_held\":%ld,\"limit\":%ld,\"failed_requests\":%ld}",
                     listed->policy, heap->flags, heap->is_retired ? "true" : "false", heap->used,
                     heap->held, heap->peak_held, heap->limit, heap->failed_requests);
    return json->job->has_failed ? -1 : 0;
}

int mem_export_json(struct mem_export *job)
{
    struct json_export json = {job, false};
    if (mem_list(job->call, job->handle, put_json_heap, &json) != 0)
        return -1;
    mem_export_print(job, "%s\n]}\n", json.has_begun ? "" : "{\"heaps\":[");
    return 0;
}

#endif
