#include "support/traffic.h"

#include "support/heaps.h"

struct letter {
    int heap;
    unsigned seed;
    long length;
    char text[];
};

static void read_and_free(struct letter *letter)
{
    if (!letter)
        return;
    REQUIRE(has_stamp(letter->text, letter->length, letter->seed));
    REQUIRE(memowner(letter) == letter->heap);
    memfree(letter);
}

static struct letter *write_letter(struct traffic *traffic, uint64_t *seed)
{
    int heap = traffic->heaps[random_below(seed, traffic->n_heaps)];
    long length = random_below(seed, 1 + random_below(seed, traffic->largest));
    long size = (long)sizeof(struct letter) + length;
    struct letter *letter;
    switch (random_below(seed, 8)) {
    case 0:
        letter = memcalloc(heap, size, 1);
        REQUIRE(!letter || is_zero(letter, size));
        break;
    case 1:
        letter = memalloc(heap, sizeof *letter);
        if (letter) {
            struct letter *grown = memrealloc(heap, letter, size);
            if (!grown)
                memfree(letter);
            letter = grown;
        }
        break;
    default:
        letter = memalloc(heap, size);
    }
    if (letter) {
        *letter = (struct letter){heap, (unsigned)*seed, length};
        stamp(letter->text, length, letter->seed);
    } else {
        atomic_fetch_add_explicit(&traffic->n_failures, 1, memory_order_relaxed);
    }
    return letter;
}

void make_traffic(int index, void *context)
{
    struct traffic *traffic = context;
    uint64_t seed = index;
    for (int step = 0; step < traffic->n_steps; step++) {
        struct letter *letter = write_letter(traffic, &seed);
        read_and_free(
            atomic_exchange(&traffic->mailboxes[random_below(&seed, N_MAILBOXES)], letter));
    }
}

void end_traffic(struct traffic *traffic)
{
    for (int i = 0; i < N_MAILBOXES; i++)
        read_and_free(atomic_exchange(&traffic->mailboxes[i], NULL));
}
