/* A trace as it is written: packed if its name ends in .zst, or else a .rep file. A regular file is
 * a whole trace, header and all, after each flush. */
#ifndef MEMFIT_OUTPUT_H
#define MEMFIT_OUTPUT_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

enum { OUTPUT_BUFFER_BYTES = 1 << 16 };

struct output_line {
    char letter; /* 'a', 'r' or 'f' */
    uint32_t id;
    uint64_t serial; /* the block's allocation was this one of the file, counting from 1 */
    uint64_t size;
    uint32_t stack;
    uint8_t alignment_shift;
    bool is_rewound;
};

struct output {
    const char *path;
    int fd;
    FILE *spool;           /* holds the trace until the end, if `fd` cannot be rewritten */
    struct packer *packer; /* or NULL */
    bool is_new;           /* the file did not exist */
    bool has_failed;       /* and has said why; nothing more is written */
    uint64_t n_ids, n_operations;
    off_t n_flushed; /* bytes; 0 until the file's old contents are gone */
    size_t n_buffered;
    char buffer[OUTPUT_BUFFER_BYTES];
};

/* "-" is standard output. Leaves the file's contents alone. Prints why if it fails. */
bool output_open(struct output *output, const char *path);

void output_add(struct output *output, const struct output_line *line);

/* Adds a line: '#', what the format gives, then up to three texts in quotes. */
__attribute__((format(printf, 4, 5))) void output_annotate(struct output *output,
                                                           const char *const texts[], int n_texts,
                                                           const char *format, ...);

/* A packed trace compresses better in long batches, so it is written only now and then. */
void output_flush(struct output *output);

/* Reports errno and ends the trace at the last flush. */
void output_fail(struct output *output);

/* Returns false if any of the trace was lost. */
bool output_close(struct output *output);

/* Closes the file as it was found. */
void output_abandon(struct output *output);

#endif
