/* Turns the recorder's events, which name blocks by address, into lines, which name them by id. */
#ifndef MEMFIT_TRANSCRIPT_H
#define MEMFIT_TRANSCRIPT_H

#include "../../record/ring.h"
#include "output.h"
#include "read/live.h"
#include "stacks.h"

/* One trace of the file: a process's malloc, or a heap. */
struct part {
    uint32_t number;
    struct live_table live;
};

struct process;

struct transcript {
    struct output output;
    uint32_t options;
    bool has_threads;
    bool has_started;  /* the recorder has been heard from */
    struct part first; /* for malloc, unless children are followed */
    uint32_t n_parts, current_part;
    uint64_t n_allocations;
    struct table threads;
    uint64_t current_thread;
    struct process *unborn; /* copies that wait for their fork's child */
    struct stack_writer stacks;
};

union payload {
    char text[MOST_PAYLOAD_BYTES + 1];
    uint64_t stack[MOST_STACK_FRAMES];
    struct {
        struct opening opening;
        uint64_t stack[MOST_STACK_FRAMES];
    } heap;
};

/* `output` must be open. */
void transcript_open(struct transcript *transcript, uint32_t options, bool has_threads);
void transcript_close(struct transcript *transcript);

/* A ring's first event sets *process. */
void transcribe(struct transcript *transcript, struct process **process, const struct event *event,
                const union payload *payload);
void transcribe_end(struct transcript *transcript, struct process *process, bool is_by_exec);

/* Takes NULL too. */
void process_release(struct process *process);

#endif
