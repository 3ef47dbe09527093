/*
 * Indexes the words of text files, with a heap for each kind of data:
 *
 *     spellings  never freed one by one   bump: no bookkeeping at all
 *     entries    many, all of one size    slab: no header and no search
 *     places     arrays that grow         best fit, with headroom so that they seldom move
 *     table      always a power of two    buddy: no rounding
 *
 * Usage: words [FILE...]. With no file, it reads libmem's own from the top of the source tree.
 */
#include <libmem.h>

#include <ctype.h>
#include <err.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>

enum { FIRST_BUCKETS = 256, SHOWN_WORDS = 5, SHOWN_MIN_LETTERS = 5 };

struct place {
    const char *file;
    long line;
};

struct entry {
    struct entry *next; /* in its bucket */
    const char *spelling;
    struct place *places;
    long n_places;
};

static int spelling_heap, entry_heap, place_heap, table_heap;
static struct entry **table;
static long n_buckets, n_entries, n_words;

/* Each heap starts empty, and takes from the OS what its data needs. */
static int open_heap(unsigned flags, int *sizes)
{
    int heap = meminit_from(MEM_OS, MEM_NO_LIMIT, flags, 0, sizes);
    if (heap < 0)
        exit(EXIT_FAILURE); /* libmem has said why */
    return heap;
}

static void *need(void *block)
{
    if (!block)
        errx(EXIT_FAILURE, "out of memory");
    return block;
}

static struct entry **bucket_of(const char *spelling)
{
    enum { HASH_FACTOR = 31 };
    unsigned long hash = 0;
    while (*spelling)
        hash = hash * HASH_FACTOR + (unsigned char)*spelling++;
    return &table[hash % (unsigned long)n_buckets];
}

static void insert(struct entry *entry)
{
    struct entry **bucket = bucket_of(entry->spelling);
    entry->next = *bucket;
    *bucket = entry;
}

static void resize_table(long new_n_buckets)
{
    struct entry **old = table;
    long n_old = n_buckets;
    table = need(memcalloc(table_heap, new_n_buckets, sizeof(struct entry *)));
    n_buckets = new_n_buckets;
    for (long i = 0; i < n_old; i++) {
        for (struct entry *entry = old[i], *next; entry; entry = next) {
            next = entry->next;
            insert(entry);
        }
    }
    memfree(old); /* No handle: libmem finds the heap by the address. */
}

static struct entry *entry_for(const char *letters, long length)
{
    long mark = memmark(spelling_heap);
    char *spelling = need(memalloc(spelling_heap, length + 1));
    for (long i = 0; i < length; i++)
        spelling[i] = (char)tolower((unsigned char)letters[i]);
    spelling[length] = '\0';

    for (struct entry *entry = *bucket_of(spelling); entry; entry = entry->next) {
        if (strcmp(entry->spelling, spelling) == 0) {
            memrewind(spelling_heap, mark); /* A known word: take the copy back. */
            return entry;
        }
    }
    if (++n_entries > n_buckets)
        resize_table(2 * n_buckets);
    struct entry *entry = need(memalloc(entry_heap, sizeof *entry));
    *entry = (struct entry){.spelling = spelling};
    insert(entry);
    return entry;
}

static void add_word(const char *letters, long length, struct place place)
{
    struct entry *entry = entry_for(letters, length);
    long n_bytes = (entry->n_places + 1) * (long)sizeof place;
    entry->places = need(memrealloc(place_heap, entry->places, n_bytes));
    entry->places[entry->n_places++] = place;
    n_words++;
}

/* Bytes beyond ASCII count as letters, so that UTF-8 words stay whole. */
static int is_letter(char c)
{
    return isalpha((unsigned char)c) || !isascii(c);
}

static void index_file(const char *name)
{
    FILE *file = fopen(name, "r");
    if (!file)
        err(EXIT_FAILURE, "%s", name);
    char *text = NULL;
    size_t room = 0;
    for (long line = 1, length; (length = getline(&text, &room, file)) > 0; line++) {
        for (long start = 0, end; start < length; start = end + 1) {
            for (end = start; is_letter(text[end]);)
                end++;
            if (end > start)
                add_word(text + start, end - start, (struct place){name, line});
        }
    }
    if (!feof(file))
        err(EXIT_FAILURE, "%s", name);
    free(text);
    fclose(file);
}

/* Commonest first, then by the alphabet. */
static int ranks_before(const struct entry *a, const struct entry *b)
{
    return a->n_places != b->n_places ? a->n_places > b->n_places
                                      : strcmp(a->spelling, b->spelling) < 0;
}

/* The long word that ranks next after `previous`, or first if that is NULL. */
static const struct entry *next_in_rank(const struct entry *previous)
{
    const struct entry *best = NULL;
    for (long i = 0; i < n_buckets; i++)
        for (const struct entry *entry = table[i]; entry; entry = entry->next)
            if (strlen(entry->spelling) >= SHOWN_MIN_LETTERS &&
                (!previous || ranks_before(previous, entry)) &&
                (!best || ranks_before(entry, best)))
                best = entry;
    return best;
}

static void show_words(size_t n_files)
{
    printf("%ld word%s, %ld different, in %zu file%s. The commonest long ones:\n\n", n_words,
           n_words == 1 ? "" : "s", n_entries, n_files, n_files == 1 ? "" : "s");
    const struct entry *entry = NULL;
    for (int i = 0; i < SHOWN_WORDS && (entry = next_in_rank(entry)); i++) {
        struct place first = entry->places[0], last = entry->places[entry->n_places - 1];
        printf("  %-12s %6ld  from %s:%ld to %s:%ld\n", entry->spelling, entry->n_places,
               first.file, first.line, last.file, last.line);
    }
    printf("\n  %-10s %-9s %9s %9s %7s %9s %6s %13s\n", "heap", "policy", "capacity", "used",
           "blocks", "free", "holes", "largest free");
}

static void show_and_close(int heap, const char *name, const char *policy)
{
    struct mem_stats stats;
    if (memcheck(heap) != 0 || memstats(heap, &stats) != 0)
        exit(EXIT_FAILURE);
    printf("  %-10s %-9s %9ld %9ld %7ld %9ld %6ld %13ld\n", name, policy, stats.capacity,
           stats.used_bytes, stats.used_blocks, stats.free_bytes, stats.free_blocks,
           stats.largest_free);
    memdestroy(heap); /* All its blocks go at once. */
}

int main(int argc, char **argv)
{
    char **files = argv + 1;
    size_t n_files = (size_t)argc - 1;
    glob_t own = {0};
    if (n_files == 0) {
        if (glob("include/libmem.h", 0, NULL, &own) != 0)
            errx(2, "name some text files, or run this at the top of libmem's source tree");
        glob("*/*.c", GLOB_APPEND, NULL, &own);
        glob("docs/*.md", GLOB_APPEND, NULL, &own);
        files = own.gl_pathv;
        n_files = own.gl_pathc;
    }

    spelling_heap = open_heap(MEM_BUMP, NULL);
    entry_heap = open_heap(MEM_SLAB, (int[]){sizeof(struct entry), 0});
    place_heap = open_heap(MEM_FREELIST | MEM_BEST_FIT | MEM_HEADROOM, NULL);
    table_heap = open_heap(MEM_BUDDY, NULL);

    resize_table(FIRST_BUCKETS);
    for (size_t i = 0; i < n_files; i++)
        index_file(files[i]);
    show_words(n_files);

    show_and_close(spelling_heap, "spellings", "bump");
    show_and_close(entry_heap, "entries", "slab");
    show_and_close(place_heap, "places", "best fit");
    show_and_close(table_heap, "table", "buddy");
    printf("\n\"largest free\" is the largest request that needs no growth. This slab heap serves\n"
           "only entries, of %zu bytes, however much of it is free.\n",
           sizeof(struct entry));
    globfree(&own);
    return 0;
}
