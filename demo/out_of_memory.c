/*
 * Walks a parser through each of its out-of-memory paths. memfailafter lets 0, 1, 2, ... requests
 * succeed until the parser gets to the end, and after each failure the heap must be empty again.
 * The loop in main works for any code that takes its memory from one heap.
 */
#include <libmem.h>

#include <err.h>
#include <stdlib.h>
#include <string.h>

enum { HEAP_BYTES = 64 * 1024 };

struct setting {
    char *name, *value;
};

struct settings {
    struct setting *items;
    long count;
};

static void free_settings(struct settings *settings)
{
    for (long i = 0; i < settings->count; i++) {
        memfree(settings->items[i].name);
        memfree(settings->items[i].value);
    }
    memfree(settings->items);
    memfree(settings);
}

/* Copies *text up to `end`, and moves it past that. */
static char *take_until(int heap, const char **text, const char *end)
{
    size_t length = strcspn(*text, end);
    char *copy = memcalloc(heap, (long)length + 1, 1);
    if (copy)
        memcpy(copy, *text, length);
    *text += length + ((*text)[length] != '\0');
    return copy;
}

static int add_setting(int heap, struct settings *settings, const char **text)
{
    long n_bytes = (settings->count + 1) * (long)sizeof(struct setting);
    struct setting *items = memrealloc(heap, settings->items, n_bytes);
    if (!items)
        return -1;
    settings->items = items;

    char *name = take_until(heap, text, "=");
    if (!name)
        return -1;
    char *value = take_until(heap, text, ";");
    if (!value) {
        memfree(name); /* Take this line out, and main reports the leak. */
        return -1;
    }
    items[settings->count++] = (struct setting){name, value};
    return 0;
}

/* Reads "name=value;name=value". Returns NULL, with nothing allocated, if memory runs out. */
static struct settings *parse_settings(int heap, const char *text)
{
    struct settings *settings = memcalloc(heap, 1, sizeof *settings);
    while (settings && *text) {
        if (add_setting(heap, settings, &text) != 0) {
            free_settings(settings);
            return NULL;
        }
    }
    return settings;
}

static void expect_empty(int heap, long n_successes)
{
    struct mem_stats stats;
    if (memcheck(heap) != 0 || memstats(heap, &stats) != 0)
        exit(EXIT_FAILURE);
    if (stats.used_blocks != 0) {
        memdump(heap, stderr);
        errx(EXIT_FAILURE, "a leak after %ld good requests", n_successes);
    }
}

int main(void)
{
    /* MEM_CHECKED reports the double frees and overruns that hide in error paths. */
    int heap = meminit(HEAP_BYTES, MEM_GENERAL | MEM_CHECKED, 0, NULL);
    if (heap < 0)
        return EXIT_FAILURE;

    struct settings *settings;
    long n_successes = 0;
    for (;; n_successes++) {
        memfailafter(heap, n_successes);
        if ((settings = parse_settings(heap, "width=640;height=480;title=Asteroids")))
            break;
        expect_empty(heap, n_successes);
        printf("request %ld refused: the parser gave up and left nothing behind\n",
               n_successes + 1);
    }

    printf("with %ld requests it read", n_successes);
    for (long i = 0; i < settings->count; i++)
        printf(" %s=%s", settings->items[i].name, settings->items[i].value);
    printf("\n");
    free_settings(settings);
    expect_empty(heap, n_successes);
    return memdestroy(heap) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
