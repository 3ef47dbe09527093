/* What the formats share: lines in, operations and messages out. A function that returns false has
 * already reported why, and has set `has_failed`. */
#ifndef MEMFIT_READER_H
#define MEMFIT_READER_H

#include "lines.h"
#include "live.h"
#include "trace.h"

struct reader {
    struct trace *trace;
    FILE *messages;
    bool has_failed;
    size_t ops_capacity;
    int64_t live_bytes;
    struct live_table live;
    struct lines lines;
};

/* What a file calls a block: an id or an address. No block is ever found under a null name. */
struct block_name {
    uint64_t number;
    bool is_null;
};

/* Each reads from the current line to the end of the file. */
bool read_rep(struct reader *reader);
bool read_script(struct reader *reader);
bool read_mtrace(struct reader *reader);

/* ---- Text ---- */

/* Moves to the next line that is neither blank nor a comment. False at the end, too. */
bool next_line(struct reader *reader);

/* Reports a fault in the current line. Returns false. */
__attribute__((format(printf, 2, 3))) bool refuse(struct reader *reader, const char *format, ...);

/* A line of 0 stands for the whole file. */
__attribute__((format(printf, 3, 4))) void warn_at(struct reader *reader, uint64_t line,
                                                   const char *format, ...);

enum number_base { DECIMAL = 10, HEXADECIMAL = 16 };

/* Reads a whole word, which "0x" makes hexadecimal. `what` names it in a message. */
bool read_number(struct reader *reader, const char *word, enum number_base base, const char *what,
                 uint64_t *number);
bool read_size(struct reader *reader, const char *word, enum number_base base, int64_t *size);

/* ---- Operations ---- */

/* Returns NO_ID if the block is not live. */
uint32_t find_block(const struct reader *reader, struct block_name name);

/* Each adds one operation to the trace. An id of NO_ID stands for NULL, as in the C library. */
bool add_nothing(struct reader *reader);
bool add_alloc(struct reader *reader, struct block_name name, int64_t size, uint64_t alignment);
bool add_realloc(struct reader *reader, uint32_t id, struct block_name new_name, int64_t size);
bool add_free(struct reader *reader, uint32_t id);

#endif
