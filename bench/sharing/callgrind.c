/* The build that atomics.sh runs. Callgrind starts late, which makes the warm-up cheap. */
#include "sharing.h"

#include <stdio.h>

#if __has_include(<valgrind/callgrind.h>)
#include <valgrind/callgrind.h>
#else
#define CALLGRIND_START_INSTRUMENTATION
#define CALLGRIND_TOGGLE_COLLECT
#endif

void counting_prepare(void)
{
    CALLGRIND_START_INSTRUMENTATION;
}

void counting_begin(long thread)
{
    (void)thread;
    CALLGRIND_TOGGLE_COLLECT;
}

void counting_end(void)
{
    CALLGRIND_TOGGLE_COLLECT;
}

void counting_report(long calls)
{
    printf("%ld\n", calls);
}
