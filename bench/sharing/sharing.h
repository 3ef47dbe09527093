/* Threads that share one heap, for counting what they share. */
#ifndef BENCH_SHARING_H
#define BENCH_SHARING_H

/* One build has locks.c behind these, and the other callgrind.c. */

/* Each thread calls these around its steady state. */
void counting_begin(long thread);
void counting_end(void);

/* Called once, when the last thread has warmed up. */
void counting_prepare(void);

/* Prints the run's line of output. `calls` is how many were counted. */
void counting_report(long calls);

#endif
