/* usage: server ALLOCATIONS
 * A server in outline: each request replaces a client's record at random, and now and then one
 * leaks. */
#include <stdlib.h>

enum { N_CLIENTS = 4096, SMALLEST = 16, N_SIZES = 256, LEAK_INTERVAL = 1000, LEAK_BYTES = 2000 };

static void *volatile records[N_CLIENTS], *volatile leaked;

int main(int argc, char **argv)
{
    long n_allocations = argc > 1 ? atol(argv[1]) : 0;
    for (long i = 0; i < n_allocations; i++) {
        if (i % LEAK_INTERVAL == 0) {
            leaked = malloc(LEAK_BYTES);
        } else {
            long client = random() % N_CLIENTS;
            free(records[client]);
            records[client] = malloc((size_t)(SMALLEST + random() % N_SIZES));
        }
    }
}
