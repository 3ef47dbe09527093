/* What memfit record writes into a .zst file; see trace/packed.h. */
#include "trace/packed.h"

#include "reader.h"
#include "util/allocate.h"

#include <endian.h>
#include <limits.h>
#include <string.h>

struct cursor {
    unsigned char *next, *end;
};

struct unpacker {
    struct reader *reader;
    unsigned char *bytes;
    struct cursor columns[N_PACKED_COLUMNS];
    uint64_t newest_block, last_block;
    bool is_damaged;
};

/* After a fault this gives 0, so that a line needs one test. */
static inline uint64_t take_number(struct unpacker *unpacker, int first_column)
{
    struct cursor *column = &unpacker->columns[first_column];
    uint64_t number = 0;
    for (unsigned shift = 0; shift < sizeof number * CHAR_BIT && column->next < column->end;
         shift += PACKED_DIGIT_BITS) {
        unsigned byte = *column->next++;
        number |= (uint64_t)(byte % PACKED_MORE_DIGITS) << shift;
        if (byte < PACKED_MORE_DIGITS)
            return number;
        column = &unpacker->columns[first_column + 1];
    }
    unpacker->is_damaged = true;
    return 0;
}

static struct block_name take_block(struct unpacker *unpacker, bool is_by_step)
{
    uint64_t number = take_number(unpacker, is_by_step ? COLUMN_STEPS : COLUMN_AGES);
    if (!is_by_step)
        unpacker->last_block = unpacker->newest_block - number;
    else
        unpacker->last_block += number % 2 == 0 ? number / 2 : ~(number / 2);
    unpacker->is_damaged |= unpacker->last_block > unpacker->newest_block;
    return (struct block_name){.number = unpacker->last_block};
}

static bool refuse_damage(struct reader *reader)
{
    const char *cause = input_fault(reader->lines.input);
    return refuse(reader, "%s", cause != NULL ? cause : "the packed trace is damaged or cut short");
}

static bool read_note(struct unpacker *unpacker)
{
    struct cursor *notes = &unpacker->columns[COLUMN_NOTES];
    unsigned char *text = notes->next, *end = memchr(text, '\n', (size_t)(notes->end - text));
    if (end == NULL || *text != '#' || end - text > TRACE_MAX_LINE_BYTES)
        return refuse_damage(unpacker->reader);
    *end = '\0';
    notes->next = end + 1;
    return read_annotation(unpacker->reader, (char *)text + 1);
}

/* `resized` is null for an allocation. */
static bool read_request(struct unpacker *unpacker, uint64_t code, struct block_name resized)
{
    struct reader *reader = unpacker->reader;
    uint64_t alignment_shift = 0;
    if (code == CODE_ALIGNED) {
        alignment_shift = take_number(unpacker, COLUMN_ALIGNMENTS);
        code = take_number(unpacker, COLUMN_CODES);
    }
    uint64_t stack = code - CODE_REQUEST;
    uint64_t size = take_number(unpacker, size_column_of((unsigned)stack));
    const struct call_sites *sites = reader->set->sites;
    if (unpacker->is_damaged || stack >= (sites == NULL ? 1 : sites->n_stacks) ||
        size > INT64_MAX || alignment_shift >= sizeof(int64_t) * CHAR_BIT - 1)
        return refuse_damage(reader);

    reader->stack = (uint32_t)stack;
    if (!resized.is_null)
        return add_realloc(reader, find_block(reader, resized), resized, (int64_t)size);
    return add_alloc(reader, (struct block_name){.number = ++unpacker->newest_block}, (int64_t)size,
                     UINT64_C(1) << alignment_shift);
}

static bool read_line(struct unpacker *unpacker)
{
    struct reader *reader = unpacker->reader;
    uint64_t code = take_number(unpacker, COLUMN_CODES);
    reader->is_rewinding = code == CODE_REWOUND;
    if (code == CODE_REWOUND)
        code = take_number(unpacker, COLUMN_CODES);
    if (code == CODE_NOTE)
        return unpacker->is_damaged ? refuse_damage(reader) : read_note(unpacker);
    if (code >= CODE_ALIGNED)
        return read_request(unpacker, code, (struct block_name){.is_null = true});

    struct block_name block =
        take_block(unpacker, code == CODE_FREE_BY_STEP || code == CODE_RESIZE_BY_STEP);
    if (code >= CODE_RESIZE_BY_AGE)
        return read_request(unpacker, take_number(unpacker, COLUMN_CODES), block);
    return unpacker->is_damaged ? refuse_damage(reader)
                                : add_free(reader, find_block(reader, block));
}

/* False at the end, too. */
static bool load_batch(struct unpacker *unpacker)
{
    struct input *input = unpacker->reader->lines.input;
    uint32_t lengths[N_PACKED_COLUMNS] = {0};
    size_t n_read = input_read(input, lengths, sizeof lengths);
    if (n_read == 0 && input_fault(input) == NULL)
        return false;
    uint64_t total = 0;
    for (int i = 0; i < N_PACKED_COLUMNS; i++)
        total += le32toh(lengths[i]);
    if (n_read < sizeof lengths || total > PACKED_MOST_BYTES)
        return refuse_damage(unpacker->reader);

    unsigned char *next = unpacker->bytes = or_exit(realloc(unpacker->bytes, (size_t)total + 1));
    for (int i = 0; i < N_PACKED_COLUMNS; i++) {
        unpacker->columns[i] = (struct cursor){next, next + le32toh(lengths[i])};
        next = unpacker->columns[i].end;
    }
    return input_read(input, unpacker->bytes, (size_t)total) == total ||
           refuse_damage(unpacker->reader);
}

bool read_packed(struct reader *reader)
{
    struct unpacker unpacker = {.reader = reader};
    const struct cursor *codes = &unpacker.columns[COLUMN_CODES];
    while (!reader->has_failed && load_batch(&unpacker)) {
        while (codes->next < codes->end && read_line(&unpacker))
            continue;
    }
    free(unpacker.bytes);
    return !reader->has_failed;
}
