/* Mistakes for memfit run to find. The script looks for each line by the comment on it. */
#include "expect.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

/* NOLINTBEGIN(clang-analyzer-*) */

static volatile sig_atomic_t n_children;

static void count_child(int number)
{
    (void)number;
    n_children++;
}

__attribute__((noinline)) static void be_greedy(void)
{
    signal(SIGCHLD, count_child);
    for (int n_failures = 0; n_failures < 3;)
        n_failures += malloc(12345) == NULL; /* greedy line */
    EXPECT(n_children == 0);
}

int main(int argc, char **argv)
{
    EXPECT(argc == 3);
    const char *fault = argv[1];
    size_t size = strtoul(argv[2], NULL, 0);
    char *volatile block = malloc(size), *volatile other = malloc(size);

    if (strcmp(fault, "greed") == 0) {
        be_greedy();
    } else if (strcmp(fault, "overrun") == 0) {
        block[size] = 1;
        free(block); /* overrun line */
    } else if (strcmp(fault, "overrun-kept") == 0) {
        block[size] = 1;
    } else if (strcmp(fault, "overrun-shrunk") == 0) {
        block = realloc(block, 2);
        block[2] = 1;
    } else if (strcmp(fault, "write-after-free") == 0) {
        free(block);
        block[0] = 1;
    } else if (strcmp(fault, "double-free") == 0) {
        free(block);
        free(other);
        free(block); /* double-free line */
    }
    return 0;
}

/* NOLINTEND(clang-analyzer-*) */
