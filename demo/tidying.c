/* Draws a small heap while tags free a task's blocks and compaction closes the gaps they leave. */
#include <libmem.h>

#include <err.h>
#include <stdlib.h>
#include <string.h>

enum { HEAP_BYTES = 4096, BYTES_PER_CELL = 64, TEXT_BYTES = 240, SCRAP_BYTES = 208, N_TEXTS = 8 };
enum { LARGE_BYTES = 1500, TASK_TAG = 1 };

struct pen {
    const char *origin;
    long n_cells;
};

static int draw_block(const struct mem_block *block, void *context)
{
    struct pen *pen = context;
    if (!pen->origin)
        pen->origin = block->address;
    long end = (const char *)block->address + block->size - pen->origin;
    for (; pen->n_cells * BYTES_PER_CELL < end; pen->n_cells++)
        putchar(!block->used ? '.' : block->tag == TASK_TAG ? 't' : '#');
    return 0;
}

static void draw(int heap)
{
    printf("  ");
    memwalk(heap, draw_block, &(struct pen){0});
    printf("\n  A request of %d bytes ", LARGE_BYTES);
    void *large = memalloc(heap, LARGE_BYTES);
    printf("%s.\n", large ? "fits" : "does not fit");
    memfree(large);
}

int main(void)
{
    int heap = meminit(HEAP_BYTES, MEM_FREELIST | MEM_FIRST_FIT | MEM_TAGGED, 0, NULL);
    if (heap < 0)
        return EXIT_FAILURE;

    void *texts[N_TEXTS];
    for (int i = 0; i < N_TEXTS; i++) {
        if (!memalloc_movable(heap, &texts[i], TEXT_BYTES) ||
            !memalloc_tagged(heap, SCRAP_BYTES, TASK_TAG))
            errx(EXIT_FAILURE, "out of memory");
        memset(texts[i], 'a' + i, TEXT_BYTES);
    }
    printf("Movable blocks (#) lie between those of a task (t):\n");
    draw(heap);

    printf("\nThe task ends, and memreap frees its %ld blocks:\n", memreap(heap, TASK_TAG));
    draw(heap);

    printf("\nmemcompact moves %ld blocks and updates their pointers:\n", memcompact(heap));
    draw(heap);

    for (int i = 0; i < N_TEXTS; i++)
        for (int j = 0; j < TEXT_BYTES; j++)
            if (((char *)texts[i])[j] != 'a' + i)
                errx(EXIT_FAILURE, "block %d lost its bytes", i);
    return memdestroy(heap) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
