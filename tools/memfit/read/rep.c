/* .rep and .script files: lines of `a ID SIZE [ALIGNMENT]`, `r ID SIZE` and `f ID`. A .rep file
 * starts with four numbers. */
#include "reader.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

enum { LETTER, ID, SIZE, ALIGNMENT, MOST_WORDS };
enum { HEADER_IDS = 1, HEADER_OPERATIONS = 2, HEADER_NUMBERS = 4 };
enum { NO_SIZE = -1 };

struct words {
    int count;
    const char *word[MOST_WORDS + 1]; /* one spare, to name it when there are too many */
    char *comment;
};

/* What an `a` line without a size needs, and what the warning about such lines says. */
struct repeats {
    int64_t previous_size;
    struct oddity lines;
};

static struct words split_line(struct reader *reader)
{
    struct words words = {0};
    char *next = reader->lines.text;
    char *mark = strchrnul(next, '#');
    words.comment = *mark == '#' ? mark + 1 : mark;
    *mark = '\0';
    while (words.count <= MOST_WORDS) {
        while (*next == ' ')
            next++;
        if (*next == '\0')
            break;
        words.word[words.count++] = next;
        while (*next != ' ' && *next != '\0')
            next++;
        if (*next == ' ')
            *next++ = '\0';
    }
    return words;
}

/* A negative number comes back in two's complement. */
static bool read_signed(struct reader *reader, const char *word, const char *what, uint64_t *number)
{
    bool is_negative = word[0] == '-' && isdigit((unsigned char)word[1]);
    if (!read_number(reader, word + is_negative, DECIMAL, what, number))
        return false;
    if (is_negative)
        *number = -*number;
    return true;
}

static bool read_id(struct reader *reader, const char *word, struct block_name *name)
{
    if (!read_signed(reader, word, "id", &name->number))
        return false;
    name->is_null = word[0] == '-' && name->number == UINT64_MAX;
    return true;
}

static bool read_alignment(struct reader *reader, const char *word, uint64_t *alignment)
{
    if (!read_number(reader, word, DECIMAL, "alignment", alignment))
        return false;
    /* With a leading zero it is more likely the end of a size such as "1 064". */
    bool is_padded = word[0] == '0' && isdigit((unsigned char)word[1]);
    if (is_padded || __builtin_popcountll(*alignment) != 1 || *alignment > INT64_MAX) {
        return refuse(reader,
                      "the field after the size is an alignment, and %.40s is not a "
                      "power of two that can be one",
                      word);
    }
    return true;
}

static bool read_alloc(struct reader *reader, const struct words *words, struct block_name name,
                       struct repeats *repeats)
{
    if (find_block(reader, name) != NO_ID)
        return refuse(reader, "allocates id %.40s, which is still live", words->word[ID]);

    if (words->count > SIZE) {
        if (!read_size(reader, words->word[SIZE], DECIMAL, &repeats->previous_size))
            return false;
    } else if (repeats->previous_size == NO_SIZE) {
        return refuse(reader, "the size is missing, and there is no earlier one to repeat");
    } else {
        count_oddity(reader, &repeats->lines);
    }

    uint64_t alignment = 1;
    if (words->count > ALIGNMENT && !read_alignment(reader, words->word[ALIGNMENT], &alignment))
        return false;
    return add_alloc(reader, name, repeats->previous_size, alignment);
}

static bool read_operation(struct reader *reader, struct repeats *repeats)
{
    struct words words = split_line(reader);
    const char *first = words.count > LETTER ? words.word[LETTER] : "";
    int letter = strlen(first) == 1 ? tolower((unsigned char)first[0]) : 0;
    if (letter != 'a' && letter != 'r' && letter != 'f')
        return refuse(reader, "expected 'a ID SIZE', 'r ID SIZE' or 'f ID', not '%.40s'", first);

    int last = letter == 'a' ? ALIGNMENT : letter == 'r' ? SIZE : ID;
    if (words.count <= ID)
        return refuse(reader, "the id is missing");
    if (words.count > last + 1)
        return refuse(reader, "unexpected '%.40s' after the operation", words.word[last + 1]);
    struct block_name name;
    if (!read_id(reader, words.word[ID], &name) || !read_operation_note(reader, words.comment))
        return false;

    if (letter == 'a')
        return read_alloc(reader, &words, name, repeats);
    if (letter == 'f')
        return add_free(reader, find_block(reader, name));
    if (words.count <= SIZE)
        return refuse(reader, "the size is missing");
    return read_size(reader, words.word[SIZE], DECIMAL, &repeats->previous_size) &&
           add_realloc(reader, find_block(reader, name), name, repeats->previous_size);
}

bool read_script(struct reader *reader)
{
    struct repeats repeats = {.previous_size = NO_SIZE};
    while (read_operation(reader, &repeats) && next_line(reader))
        continue;
    if (reader->has_failed)
        return false;
    warn_of(reader, &repeats.lines, "the size is missing, so the previous one is repeated");
    return true;
}

/* Leaves the reader on the header's last line. */
static bool read_header(struct reader *reader, uint64_t header[HEADER_NUMBERS])
{
    int count = 0;
    do {
        struct words words = split_line(reader);
        if (words.count > 0 && isalpha((unsigned char)words.word[0][0]))
            break;
        for (int i = 0; i < words.count; i++) {
            if (count == HEADER_NUMBERS)
                return refuse(reader, "unexpected '%.40s' after the header", words.word[i]);
            if (!read_signed(reader, words.word[i], "header field", &header[count++]))
                return false;
        }
        if (count == HEADER_NUMBERS)
            return true;
    } while (next_line(reader));
    if (!reader->has_failed)
        refuse(reader, "a .rep header has %d numbers, but this has %d", HEADER_NUMBERS, count);
    return false;
}

bool read_rep(struct reader *reader)
{
    uint64_t header[HEADER_NUMBERS] = {0};
    if (read_header(reader, header) && next_line(reader))
        read_script(reader);
    if (reader->has_failed)
        return false;

    /* Editions count ids in different ways, so only a count that none could give is reported. */
    const struct trace *trace = reader->trace;
    if (reader->n_parts > 1 || reader->state->has_ended)
        return true;
    if (header[HEADER_OPERATIONS] != trace->n_ops) {
        warn_at(reader, 0,
                "the header's count is wrong: it says %" PRId64 " operation%s, "
                "and the file has %zu",
                (int64_t)header[HEADER_OPERATIONS], header[HEADER_OPERATIONS] == 1 ? "" : "s",
                trace->n_ops);
    } else if (header[HEADER_IDS] < trace->n_ids) {
        warn_at(reader, 0,
                "the header's count is wrong: it says %" PRIu64 " id%s, "
                "and the file has %zu live at once",
                header[HEADER_IDS], header[HEADER_IDS] == 1 ? "" : "s", trace->n_ids);
    }
    return true;
}
