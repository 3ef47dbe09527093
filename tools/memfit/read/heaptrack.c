/* Recognises heaptrack's files. They count blocks by size and stack, and do not say which block a
 * free ends, so no heap can be replayed from them. */
#include "foreign.h"

#include <string.h>

bool is_heaptrack_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return strncmp(slash != NULL ? slash + 1 : path, "heaptrack.", strlen("heaptrack.")) == 0;
}

/* "v", then the versions of heaptrack and of its format. */
bool is_heaptrack_line(const char *text)
{
    return text[0] == 'v' && text[1] == ' ' &&
           text[1 + strspn(text + 1, " 0123456789abcdef")] == '\0';
}

bool refuse_heaptrack(struct reader *reader)
{
    reader->lines.number = 0;
    return refuse(reader, "heaptrack wrote this file, and its format does not say which block each "
                          "free ends; record the program again with "
                          "'memfit record --stacks -o FILE -- COMMAND'");
}
