/* Recognises other profilers' files. They sum blocks up, and do not say which block a free ends, so
 * no heap can be replayed from them. */
#include "foreign.h"

#include <fnmatch.h>

const char *profiler_of(const char *text)
{
    static const struct {
        const char *first_line, *profiler;
    } formats[] = {
        {"v [0-9a-f]* [0-9]*", "heaptrack"},
        {"desc: *", "Valgrind's Massif"},
        {"{\"dhatFileVersion\"*", "Valgrind's DHAT"},
        {"heap profile: *", "gperftools or Go, for pprof,"},
        {"heap_v2/*", "jemalloc, for jeprof,"},
    };
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++) {
        if (fnmatch(formats[i].first_line, text, 0) == 0)
            return formats[i].profiler;
    }
    return NULL;
}

bool refuse_profile(struct reader *reader, const char *profiler)
{
    reader->lines.number = 0;
    return refuse(reader,
                  "%s wrote this file, and its format does not say which block each free ends; "
                  "record the program again with 'memfit record --stacks -o FILE -- COMMAND'",
                  profiler);
}
