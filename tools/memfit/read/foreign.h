/* Files that other profilers write. `text` is a file's first line, or any line of a Valgrind log.
 */
#ifndef MEMFIT_FOREIGN_H
#define MEMFIT_FOREIGN_H

#include "reader.h"

/* Whether Valgrind wrote the line, or its end. */
bool is_valgrind_line(const char *text);

/* Reads a log of `valgrind --trace-malloc=yes` from the current line on. */
bool read_valgrind(struct reader *reader);

/* The profiler whose summary starts with this line, or NULL. */
const char *profiler_of(const char *text);
bool refuse_profile(struct reader *reader, const char *profiler);

#endif
