/* What the formats share: lines in, operations and messages out. A function that returns false has
 * already reported why, and has set `has_failed`. */
#ifndef MEMFIT_READER_H
#define MEMFIT_READER_H

#include "lines.h"
#include "live.h"
#include "trace/trace.h"
#include "util/table.h"

#include <sys/queue.h>

/* A trace that has not yet been handed on, and what the reader keeps beside it. */
struct part_state {
    struct trace trace;
    int64_t live_bytes, inherited_bytes;
    struct live_table live;
    struct table threads; /* from the file's numbers to the trace's */
    uint64_t first_thread, last_thread;
    uint32_t last_thread_number;
    bool has_ended;
    bool is_in_parent;    /* its memory is blocks of another heap of the file */
    uint64_t forked_from; /* a trace's number; 0 for none */
    LIST_ENTRY(part_state) link;
};

/* Lines that are worth one warning together. */
struct oddity {
    uint64_t count, first_line;
};

struct reader {
    struct trace_set *set;
    struct read_options options;
    size_t traces_capacity;
    bool has_handed_on;

    uint64_t n_parts; /* that have started */
    LIST_HEAD(, part_state) unfinished;
    struct table parts;       /* those that have not ended, by number */
    struct table kept_forks;  /* by the numbers of their parents */
    struct table fixed_trees; /* the open heaps that are fixed, or under one that is */
    struct part_state ended;  /* stands for any that has */
    struct part_state *state; /* the one that operations go to, and its trace */
    struct trace *trace;
    uint64_t n_ops;     /* in all traces */
    int64_t live_bytes; /* likewise, without what was inherited */

    /* What is known of the next operation */
    bool has_threads;
    uint64_t thread;
    uint32_t stack;
    bool is_rewinding, is_inheriting;

    struct oddity failures; /* requests that a heap refused */
    int64_t largest_failure;
    int64_t n_sampled_blocks;

    bool has_children_apart; /* a growing heap's children are not among its blocks */
    bool is_annotated;       /* a "#memfit" line has been read */
    FILE *messages;
    bool has_failed;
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
bool read_serial_log(struct reader *reader);

/* Reads from just after PACKED_MARK. */
bool read_packed(struct reader *reader);

/* Whether the line holds one that memprinttrace wrote. */
bool is_serial_log_line(const char *text);

/* Reads a comment that starts a line, or one that follows an operation; `text` is after the '#'. */
bool read_annotation(struct reader *reader, char *text);
bool read_operation_note(struct reader *reader, char *text);

/* ---- Text ---- */

/* Moves to the next line that is neither blank nor a comment. False at the end, too. */
bool next_line(struct reader *reader);

/* Reports a fault in the current line. Returns false. */
__attribute__((format(printf, 2, 3))) bool refuse(struct reader *reader, const char *format, ...);
bool refuse_for_memory(struct reader *reader);

/* A line of 0 stands for the whole file. */
__attribute__((format(printf, 3, 4))) void warn_at(struct reader *reader, uint64_t line,
                                                   const char *format, ...);

void count_oddity(const struct reader *reader, struct oddity *oddity);
void warn_of(struct reader *reader, const struct oddity *oddity, const char *text);

/* A program that was refused memory did not show all that it needs. */
void count_failure(struct reader *reader, int64_t size);
void count_malloc_failure(struct reader *reader, uint64_t size);
void warn_of_failures(struct reader *reader);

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

/* Counts the current trace's live bytes anew. */
bool change_live_bytes(struct reader *reader, int64_t change);

/* ---- Traces ---- */

/* Starts an empty trace, and makes it the current one. */
void start_trace(struct reader *reader);
void select_trace(struct reader *reader, uint64_t number);

/* Starts a trace whose first operations allocate the blocks that are live in the current one. */
bool fork_trace(struct reader *reader);

/* Notes where the current heap's memory comes from, once its process is known. */
void place_heap(struct reader *reader);

bool free_all_blocks(struct reader *reader);

/* Ends the current trace. Its blocks are freed or else stay, as leaks. */
bool end_trace(struct reader *reader, bool frees_blocks);

/* Hands on the traces that are left, or drops them if the file was refused. */
void finish_traces(struct reader *reader, bool is_read);

/* The set's call sites, which are made at the first call. */
struct call_sites *sites_of(struct reader *reader);

#endif
