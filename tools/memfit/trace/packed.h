/*
 * The form that a trace has inside a .zst file from memfit record. docs/traces.md has the grammar.
 *
 * The text of a trace compresses badly, since its ids differ from line to line. Here a block is
 * known by its age, which repeats when the program does, and numbers that are alike lie together.
 */
#ifndef MEMFIT_PACKED_H
#define MEMFIT_PACKED_H

#define PACKED_MARK "#memfit packed 1\n"

enum { PACKED_MOST_BYTES = 16 << 20 /* of a batch */, PACKED_SIZE_LANES = 64 };

/* A number's first byte goes to its column and the others to the next, as they vary differently. */
enum packed_column {
    COLUMN_NOTES = 0, /* text, and no numbers */
    COLUMN_CODES = 1,
    COLUMN_AGES = 3,
    COLUMN_STEPS = 5,
    COLUMN_ALIGNMENTS = 7,
    COLUMN_SIZES = 9, /* in lanes, by stack */
    N_PACKED_COLUMNS = COLUMN_SIZES + 2 * PACKED_SIZE_LANES,
};

enum packed_code {
    CODE_NOTE,
    CODE_FREE_BY_AGE,
    CODE_FREE_BY_STEP,
    CODE_RESIZE_BY_AGE, /* these four qualify the code that follows */
    CODE_RESIZE_BY_STEP,
    CODE_ALIGNED,
    CODE_REWOUND,
    CODE_REQUEST, /* plus its stack */
};

/* A number has seven bits in each byte, lowest first. */
enum { PACKED_DIGIT_BITS = 7, PACKED_MORE_DIGITS = 1 << PACKED_DIGIT_BITS };

static inline int size_column_of(unsigned int stack)
{
    return COLUMN_SIZES + 2 * (int)(stack % PACKED_SIZE_LANES);
}

#endif
