/* An ordinary program, with no libmem in it, that the scripts here run under memfit. */
#ifndef TESTS_SUBJECT_H
#define TESTS_SUBJECT_H

#include <stdbool.h>
#include <stddef.h>

#define EXPECT(condition) expect(condition, #condition, __FILE__, __LINE__)
void expect(bool condition, const char *text, const char *file, int line);

enum { MEBIBYTE = 1 << 20 };

/* `argument` is the rest of the command line. */
struct scenario {
    const char *name;
    void (*play)(char **argument);
};

/* Each is ended by an empty row. */
extern const struct scenario heap_scenarios[], trace_scenarios[], watch_scenarios[];

/* Threads that allocate, resize and free each other's blocks, of these sizes only. */
enum { N_THREADS = 4, SMALLEST_SHARED = 2000, LARGEST_SHARED = 2999 };
void start_threads(long n_rounds);
void join_threads(void);

void await_success(int pid);

#endif
