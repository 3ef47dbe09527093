/* Files that other profilers write. `text` is a file's first line, or any line of a Valgrind log.
 */
#ifndef MEMFIT_FOREIGN_H
#define MEMFIT_FOREIGN_H

#include "reader.h"

/* Whether Valgrind wrote the line, or its end. */
bool is_valgrind_line(const char *text);

/* Reads a log of `valgrind --trace-malloc=yes` from the current line on. */
bool read_valgrind(struct reader *reader);

/* heaptrack compresses its files, so they are known by name until they are unpacked. */
bool is_heaptrack_name(const char *path);
bool is_heaptrack_line(const char *text);
bool refuse_heaptrack(struct reader *reader);

#endif
