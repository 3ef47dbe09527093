/* A .rep file as it is written. A regular file is a whole trace, header and all, after each flush.
 */
#ifndef MEMFIT_OUTPUT_H
#define MEMFIT_OUTPUT_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

enum { OUTPUT_BUFFER_BYTES = 1 << 16 };
#define NOTE_REWOUND UINT32_MAX

struct output {
    const char *path;
    int fd;
    FILE *spool;     /* holds the trace until the end, if `fd` cannot be rewritten */
    bool is_new;     /* the file did not exist */
    bool has_failed; /* and has said why; nothing more is written */
    uint64_t n_ids, n_operations;
    off_t n_flushed; /* bytes; 0 until the file's old contents are gone */
    size_t n_buffered;
    char buffer[OUTPUT_BUFFER_BYTES];
};

/* "-" is standard output. Leaves the file's contents alone. Prints why if it fails. */
bool output_open(struct output *output, const char *path);

/* Adds a line: the letter, then the numbers, of which the first is an id, then a note, which is a
 * stack's number, NOTE_REWOUND, or 0 for none. */
void output_add(struct output *output, char letter, const uint64_t numbers[], int n_numbers,
                uint32_t note);

/* Adds a line: '#', what the format gives, then up to three texts in quotes. */
__attribute__((format(printf, 4, 5))) void output_annotate(struct output *output,
                                                           const char *const texts[], int n_texts,
                                                           const char *format, ...);

void output_flush(struct output *output);

/* Reports errno and ends the trace at the last flush. */
void output_fail(struct output *output);

/* Returns false if any of the trace was lost. */
bool output_close(struct output *output);

/* Closes the file as it was found. */
void output_abandon(struct output *output);

#endif
