#include "packer.h"

#include "trace/packed.h"
#include "util/zeroed.h"

#include <endian.h>
#include <string.h>
#include <time.h>
#include <zstd.h>

enum {
    BATCH_BYTES = 2 << 20,
    BATCH_SECONDS = 10, /* so that a slow program's trace can be read while it runs */
    COMPRESSION_LEVEL = 9,
    LONG_COLUMN = 4096, /* is worth statistics of its own */
    YOUNG_AGE = 8,
    STEP_ADVANTAGE = 16, /* how much shorter than the age a step must be */
};

struct bytes {
    char *start;
    size_t length, capacity;
};

struct packer {
    struct bytes columns[N_PACKED_COLUMNS], frame;
    size_t n_bytes;                    /* in all columns */
    uint64_t newest_block, last_block; /* the last to be allocated, and to be freed or resized */
    time_t started_at;
    bool has_mark;
    ZSTD_CCtx *zstd;
};

struct packer *packer_create(void)
{
    struct packer *packer = zeroed(1, sizeof *packer);
    packer->zstd = or_exit(ZSTD_createCCtx());
    ZSTD_CCtx_setParameter(packer->zstd, ZSTD_c_compressionLevel, COMPRESSION_LEVEL);
    ZSTD_CCtx_setParameter(packer->zstd, ZSTD_c_checksumFlag, true);
    packer->started_at = time(NULL);
    return packer;
}

void packer_destroy(struct packer *packer)
{
    if (packer == NULL)
        return;
    for (int i = 0; i < N_PACKED_COLUMNS; i++)
        free(packer->columns[i].start);
    free(packer->frame.start);
    ZSTD_freeCCtx(packer->zstd);
    free(packer);
}

static void put_byte(struct packer *packer, int column, char byte)
{
    struct bytes *bytes = &packer->columns[column];
    bytes->start = with_room(bytes->start, bytes->length, &bytes->capacity, 1);
    bytes->start[bytes->length++] = byte;
    packer->n_bytes++;
}

static void put_number(struct packer *packer, int first_column, uint64_t number)
{
    int column = first_column;
    for (; number >= PACKED_MORE_DIGITS; number >>= PACKED_DIGIT_BITS, column = first_column + 1)
        put_byte(packer, column, (char)(number | PACKED_MORE_DIGITS));
    put_byte(packer, column, (char)number);
}

/* Programs free either what they have just allocated, or old blocks in the order that they came. */
static void put_block(struct packer *packer, uint64_t block, enum packed_code by_age,
                      enum packed_code by_step)
{
    uint64_t age = packer->newest_block - block, last = packer->last_block;
    uint64_t step = block >= last ? 2 * (block - last) : 2 * (last - block) - 1;
    bool takes_step = age > YOUNG_AGE && step < age / STEP_ADVANTAGE;
    put_number(packer, COLUMN_CODES, takes_step ? by_step : by_age);
    put_number(packer, takes_step ? COLUMN_STEPS : COLUMN_AGES, takes_step ? step : age);
    packer->last_block = block;
}

void packer_add(struct packer *packer, const struct output_line *line)
{
    if (line->letter == 'f') {
        if (line->is_rewound)
            put_number(packer, COLUMN_CODES, CODE_REWOUND);
        put_block(packer, line->serial, CODE_FREE_BY_AGE, CODE_FREE_BY_STEP);
        return;
    }
    if (line->letter == 'r')
        put_block(packer, line->serial, CODE_RESIZE_BY_AGE, CODE_RESIZE_BY_STEP);
    else
        packer->newest_block = line->serial;
    if (line->alignment_shift != 0) {
        put_number(packer, COLUMN_CODES, CODE_ALIGNED);
        put_number(packer, COLUMN_ALIGNMENTS, line->alignment_shift);
    }
    put_number(packer, COLUMN_CODES, (uint64_t)CODE_REQUEST + line->stack);
    put_number(packer, size_column_of(line->stack), line->size);
}

void packer_add_note(struct packer *packer, const char *text, size_t length)
{
    put_number(packer, COLUMN_CODES, CODE_NOTE);
    for (size_t i = 0; i < length; i++)
        put_byte(packer, COLUMN_NOTES, text[i]);
}

bool packer_is_full(const struct packer *packer)
{
    return packer->n_bytes >= BATCH_BYTES;
}

bool packer_is_due(const struct packer *packer)
{
    return time(NULL) - packer->started_at >= BATCH_SECONDS;
}

static void compress(struct packer *packer, const void *bytes, size_t length, ZSTD_EndDirective end)
{
    struct bytes *frame = &packer->frame;
    ZSTD_inBuffer in = {bytes, length, 0};
    for (size_t n_left = 1; in.pos < in.size || (n_left > 0 && end != ZSTD_e_continue);) {
        frame->start = with_room(frame->start, frame->length, &frame->capacity, 1);
        ZSTD_outBuffer out = {frame->start, frame->capacity, frame->length};
        n_left = ZSTD_compressStream2(packer->zstd, &out, &in, end);
        if (ZSTD_isError(n_left))
            errx(EXIT_FAILURE, "cannot compress the trace: %s", ZSTD_getErrorName(n_left));
        frame->length = out.pos;
    }
}

const char *packer_take_frame(struct packer *packer, size_t *n_bytes)
{
    uint32_t lengths[N_PACKED_COLUMNS];
    for (int i = 0; i < N_PACKED_COLUMNS; i++)
        lengths[i] = htole32((uint32_t)packer->columns[i].length);
    size_t mark_bytes = packer->has_mark ? 0 : strlen(PACKED_MARK);
    packer->frame.length = 0;
    ZSTD_CCtx_setPledgedSrcSize(packer->zstd, mark_bytes + sizeof lengths + packer->n_bytes);
    compress(packer, PACKED_MARK, mark_bytes, ZSTD_e_continue);
    compress(packer, lengths, sizeof lengths, ZSTD_e_continue);
    for (struct bytes *column = packer->columns; column < packer->columns + N_PACKED_COLUMNS;
         column++) {
        compress(packer, column->start, column->length,
                 column->length >= LONG_COLUMN ? ZSTD_e_flush : ZSTD_e_continue);
        column->length = 0;
    }
    compress(packer, NULL, 0, ZSTD_e_end);

    packer->has_mark = true;
    packer->n_bytes = 0;
    packer->started_at = time(NULL);
    *n_bytes = packer->frame.length;
    return packer->frame.start;
}
