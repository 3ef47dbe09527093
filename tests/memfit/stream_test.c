/* Traces that are too long to hold: the store, the packed form, and the ledgers. */
#include "record/output.h"
#include "report/tally.h"
#include "sample.h"
#include "support/suite.h"
#include "trace/groups.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void read_file(struct trace_set *set, FILE *file, struct read_options options)
{
    rewind(file);
    ck_assert(trace_set_read_with(set, file, "sample", stderr, options));
    fclose(file);
}

static void print_sites(FILE *file, const char *contents, int count)
{
    fprintf(file, "#memfit stacks %s\n", contents);
    for (int i = 1; i <= count; i++)
        fprintf(file, "#frame %d %d 0 - \"f\" \"a.c\" \"p\"\n#stack %d %d 0\n", i, i, i, i);
}

/* ---- The store ---- */

enum { N_PARTS = 3, N_STACKS = 5, PART_OPS = 150000, LATE_THREAD = 140000 };

static bool is_as_written(const struct trace *trace, size_t start, int part)
{
    for (size_t i = 0; i < PART_OPS; i++) {
        uint32_t thread = trace->thread_of_op != NULL ? trace->thread_of_op[start + i] : 0;
        if (op_at(trace, start + i)->size != (int64_t)i + part ||
            thread != (part == 2 && i >= LATE_THREAD) ||
            (trace->stack_of_op != NULL && trace->stack_of_op[i] != 1 + i % N_STACKS))
            return false;
    }
    return true;
}

START_TEST(interleaved_processes_come_back_from_the_disk)
{
    FILE *file = tmpfile();
    print_sites(file, "threads children", N_STACKS);
    for (int part = 1; part <= N_PARTS; part++)
        fprintf(file, "#process %d %d \"p\"\n", part, part);
    for (int start = 0; start < PART_OPS; start += 1000) {
        for (int part = 1; part <= N_PARTS; part++) {
            fprintf(file, "#in %d\n#thread %d\n", part, part == 2 && start >= LATE_THREAD);
            for (int i = start; i < start + 1000; i++)
                fprintf(file, "r 0 %d #%d\n", i + part, 1 + i % N_STACKS);
        }
    }
    struct trace_set set;
    read_file(&set, file, (struct read_options){0});
    ck_assert_uint_eq(set.n_traces, N_PARTS);
    for (int i = 0; i < N_PARTS; i++) {
        ck_assert(set.traces[i].is_mapped && set.traces[i].stack_of_op != NULL);
        ck_assert_uint_eq(set.traces[i].n_ops, PART_OPS);
        ck_assert(is_as_written(&set.traces[i], 0, i + 1));
    }

    struct groups groups = groups_of(&set, NULL, false);
    struct joined_trace joined = group_join(groups.all);
    ck_assert_uint_eq(joined.trace.n_ops, N_PARTS * (PART_OPS + 1));
    for (int i = 0; i < N_PARTS; i++) {
        ck_assert(is_as_written(&joined.trace, i * (PART_OPS + 1), N_PARTS - i));
        ck_assert(joined.trace.ops[i * (PART_OPS + 1) + PART_OPS].is_rewound);
    }
    joined_trace_release(&joined);
    groups_release(&groups);
    trace_set_release(&set);
}

/* ---- The packed form ---- */

static void write_random_trace(const char *path, int n_ops)
{
    enum { N_IDS = 3000, MANY_STACKS = 200 };
    static struct output output;
    uint64_t serials[N_IDS] = {0}, n_allocations = 0, seed = 1;
    ck_assert(output_open(&output, path));
    output_annotate(&output, NULL, 0, "memfit threads stacks");
    for (int i = 1; i <= MANY_STACKS; i++)
        output_annotate(&output, NULL, 0, "stack %d 0 %d", i, i - 1);
    for (int i = 0; i < n_ops; i++) {
        uint32_t id = i % 2 ? random_below(&seed, N_IDS) : (uint32_t)i / 2 % N_IDS;
        struct output_line line = {.letter = "afr"[serials[id] == 0 ? 0 : i % 5 ? 1 : 2], .id = id};
        line.serial = serials[id] == 0 ? ++n_allocations : serials[id];
        serials[id] = line.letter == 'f' ? 0 : line.serial;
        line.size = (uint64_t)random_below(&seed, 1000) << random_below(&seed, 40) | (i % 7 != 0);
        line.size += line.letter == 'r';
        line.stack = line.letter == 'f' ? 0 : random_below(&seed, MANY_STACKS + 1);
        line.alignment_shift = line.letter == 'a' && i % 9 == 0 ? random_below(&seed, 20) : 0;
        line.is_rewound = line.letter == 'f' && i % 11 == 0;
        if (i % 1000 == 0) {
            output_annotate(&output, NULL, 0, "thread %" PRIu32, random_below(&seed, 4));
            output_flush(&output);
        }
        output_add(&output, &line);
    }
    ck_assert(output_close(&output));
}

static FILE *random_trace(const char *suffix, int n_ops)
{
    char path[64];
    snprintf(path, sizeof path, P_tmpdir "/stream-test-XXXXXX%s", suffix);
    FILE *file = fdopen(mkstemps(path, (int)strlen(suffix)), "r+");
    ck_assert_ptr_nonnull(file);
    write_random_trace(path, n_ops);
    unlink(path);
    return file;
}

START_TEST(a_packed_trace_is_the_same_as_its_text)
{
    enum { N_OPS = 600000 }; /* more than one batch */
    struct trace_set text, packed;
    read_file(&text, random_trace(".rep", N_OPS), (struct read_options){0});
    read_file(&packed, random_trace(".zst", N_OPS), (struct read_options){0});
    const struct trace *a = text.traces, *b = packed.traces;
    ck_assert_uint_eq(b->n_ops, N_OPS);
    size_t n_same = 0;
    for (size_t i = 0; i < N_OPS; i++) {
        struct trace_op x = a->ops[i], y = b->ops[i];
        n_same += x.kind == y.kind && x.id == y.id && x.size == y.size &&
                  x.alignment_shift == y.alignment_shift && x.is_rewound == y.is_rewound &&
                  a->stack_of_op[i] == b->stack_of_op[i] &&
                  a->thread_of_op[i] == b->thread_of_op[i];
    }
    ck_assert_uint_eq(n_same, N_OPS);
    trace_set_release(&text);
    trace_set_release(&packed);
}

START_TEST(a_damaged_packed_trace_is_refused)
{
    static unsigned char bytes[1 << 16];
    FILE *file = random_trace(".zst", 5000);
    size_t n_bytes = fread(bytes, 1, sizeof bytes, file);
    fclose(file);
    bytes[n_bytes / 2] ^= _i;
    struct reading reading = read_bytes(bytes, n_bytes - (_i == 0 ? 100 : 0));
    ck_assert(!reading.is_read);
    ck_assert_ptr_nonnull(strstr(reading.messages, "damaged or cut short"));
}

/* ---- Ledgers ---- */

static int64_t bytes_of(const struct tally *tally, enum list list, uint32_t stack)
{
    const struct ranking *ranking = &tally->lists[list];
    for (size_t i = 0; i < ranking->n_stacks; i++) {
        if (ranking->stacks[i].stack == stack)
            return ranking->stacks[i].cost.bytes;
    }
    return 0;
}

static void tally_file(struct tally *tally, FILE *file)
{
    struct read_options options = tally_open(tally);
    options.follows_growth = true;
    read_file(&tally->set, file, options);
    tally_finish(tally);
}

START_TEST(the_peak_agrees_with_a_copy_at_each_peak)
{
    enum { N_IDS = 50 };
    int64_t sizes[N_IDS] = {0}, live[N_STACKS + 1] = {0}, at_peak[N_STACKS + 1], total = 0,
            peak = 0;
    uint32_t stacks[N_IDS] = {0};
    uint64_t seed = _i + 1;
    FILE *file = tmpfile();
    print_sites(file, "", N_STACKS);
    for (int i = 0; i < 5000; i++) {
        uint32_t id = random_below(&seed, N_IDS), size = random_below(&seed, 4);
        live[stacks[id]] -= sizes[id];
        total += size - sizes[id];
        stacks[id] = 1 + random_below(&seed, N_STACKS);
        live[stacks[id]] += sizes[id] = size;
        fprintf(file, "r %u %u #%u\n", id, size, stacks[id]);
        if (total > peak) {
            peak = total;
            memcpy(at_peak, live, sizeof live);
        }
    }
    struct tally tally;
    tally_file(&tally, file);
    for (uint32_t stack = 1; stack <= N_STACKS; stack++) {
        ck_assert_int_eq(bytes_of(&tally, LIST_PEAK, stack), at_peak[stack]);
        ck_assert_int_eq(bytes_of(&tally, LIST_LEAKS, stack), live[stack]);
    }
    tally_close(&tally);
}

START_TEST(only_what_keeps_rising_is_growth)
{
    enum { LEAK = 1, DOUBLING, SLOW_ON_A_BASE, CACHE, SAWTOOTH, NOISE, LATE, EXIT };
    int n_rounds = 1000 + 777 * _i * _i, capacity = 0;
    uint64_t seed = 1;
    FILE *file = tmpfile();
    print_sites(file, "", EXIT);
    for (int i = 0; i < n_rounds; i++) {
        fprintf(file, "a %d 10 #%d\n", 100 + i, LEAK);
        if (i == capacity)
            fprintf(file, "r %d %d #%d\n", DOUBLING, capacity += capacity / 2 + 1, DOUBLING);
        fprintf(file, "r %d %d #%d\n", SLOW_ON_A_BASE, 1000000 + i, SLOW_ON_A_BASE);
        fprintf(file, "r %d %d #%d\n", CACHE, i < n_rounds / 3 ? i : n_rounds / 3, CACHE);
        fprintf(file, "r %d %d #%d\n", SAWTOOTH, i % (n_rounds / 4), SAWTOOTH);
        fprintf(file, "r %d %u #%d\n", NOISE, 5000 + random_below(&seed, 1000), NOISE);
        if (i == n_rounds * 3 / 4)
            fprintf(file, "a %d 99999 #%d\n", LATE, LATE);
    }
    for (int id = 0; id < 100 + n_rounds; id++)
        fprintf(file, "f %d\n", id);
    fprintf(file, "a 0 1024 #%d\n", EXIT);

    struct tally tally;
    tally_file(&tally, file);
    ck_assert_int_eq(bytes_of(&tally, LIST_GROWTH, LEAK), 10 * n_rounds);
    ck_assert_int_eq(bytes_of(&tally, LIST_GROWTH, DOUBLING), capacity);
    ck_assert_int_eq(bytes_of(&tally, LIST_GROWTH, SLOW_ON_A_BASE), 1000000 + n_rounds - 1);
    ck_assert_uint_eq(tally.lists[LIST_GROWTH].n_sites, 3);
    tally_close(&tally);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("memfit on long runs");
    TCase *streams = add_case(suite, "streams");
    tcase_add_test(streams, interleaved_processes_come_back_from_the_disk);
    tcase_add_test(streams, a_packed_trace_is_the_same_as_its_text);
    tcase_add_loop_test(streams, a_damaged_packed_trace_is_refused, 0, 2);
    tcase_add_loop_test(streams, the_peak_agrees_with_a_copy_at_each_peak, 0, 5);
    tcase_add_loop_test(streams, only_what_keeps_rising_is_growth, 0, 5);
    return suite;
}
