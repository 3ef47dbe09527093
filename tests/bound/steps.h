/* Counts the instructions in stretches of a function, by stepping through it in a child process. */
#ifndef TESTS_STEPS_H
#define TESTS_STEPS_H

enum { MAX_KINDS = 8 };

/* The most instructions in one stretch of each kind. */
struct steps {
    long worst[MAX_KINDS];
};

struct steps steps_count(void (*function)(const void *context), const void *context);

/* The function puts these around each stretch. What they cost themselves is left out. */
void steps_begin(int kind);
void steps_end(void);

#endif
