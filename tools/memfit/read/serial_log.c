/* The lines of memprinttrace, among whatever else a board prints: `@mem HANDLE LETTER
 * NUMBER...*XX`. Bytes get lost on a serial line, so a line whose checksum is wrong is passed over.
 */
#include "reader.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#define MARK "@mem "

enum { MOST_NUMBERS = 3, CHECKSUM_FACTOR = 31 };

struct call {
    int handle;
    char letter;
    uint64_t numbers[MOST_NUMBERS];
};

/* Lines that are worth one warning together. */
struct oddity {
    uint64_t count, first_line;
};

struct log_state {
    struct live_table heaps; /* from a handle to its trace's index, less 1 */
    struct oddity damaged, clashing;
};

static bool has_right_checksum(const char *text)
{
    const char *star = strchr(text, '*');
    if (star == NULL || !isxdigit((unsigned char)star[1]) || !isxdigit((unsigned char)star[2]))
        return false;
    unsigned char sum = 0;
    for (; text < star; text++)
        sum = (unsigned char)(sum * CHECKSUM_FACTOR + *text);
    return sum == strtoul((char[]){star[1], star[2], '\0'}, NULL, HEXADECIMAL);
}

/* `text` starts with the mark. */
static bool parse_call(const char *text, struct call *call)
{
    if (!has_right_checksum(text))
        return false;
    char *next;
    long handle = strtol(text + strlen(MARK), &next, DECIMAL);
    if (handle <= 0 || handle > INT_MAX || next[0] != ' ' || next[1] == '*')
        return false;
    *call = (struct call){.handle = (int)handle, .letter = next[1]};
    int count = 0;
    for (next += 2; count < MOST_NUMBERS && *next == ' ' && isxdigit((unsigned char)next[1]);)
        call->numbers[count++] = strtoull(next, &next, HEXADECIMAL);

    uint64_t size = call->numbers[1], last = call->numbers[2];
    if (*next != '*' || size > INT64_MAX)
        return false;
    switch (call->letter) {
    case 'a':
        return count == 2 || (__builtin_popcountll(last) == 1 && last <= INT64_MAX);
    case 'r':
        return count == 3;
    case 'w':
        return count == 2;
    default:
        return call->letter == 'f' && count == 1;
    }
}

bool is_serial_log_line(const char *text)
{
    struct call call;
    for (; (text = strstr(text, MARK)) != NULL; text++) {
        if (parse_call(text, &call))
            return true;
    }
    return false;
}

static void count_oddity(const struct reader *reader, struct oddity *oddity)
{
    if (oddity->count++ == 0)
        oddity->first_line = reader->lines.number;
}

static bool select_heap(struct reader *reader, struct log_state *state, int handle)
{
    bool is_new;
    uint32_t index = live_number(&state->heaps, (uint64_t)handle, &is_new);
    if (index == NO_ID)
        return refuse_for_memory(reader);
    if (!is_new) {
        select_trace(reader, index + 1);
        return true;
    }
    if (!start_trace(reader))
        return false;
    reader->trace->heap.handle = handle;
    reader->state->live.keeps_order = true;
    return true;
}

static bool free_rewound(void *reader, uint32_t id)
{
    return add_free(reader, id);
}

static bool add_call(struct reader *reader, struct log_state *state, const struct call *call)
{
    struct block_name block = {.number = call->numbers[0]};
    int64_t size = (int64_t)call->numbers[1];
    uint32_t id = find_block(reader, block);
    reader->is_rewinding = call->letter == 'w';
    if (call->letter == 'f')
        return add_free(reader, id);
    if (call->letter == 'w')
        return live_rewind(&reader->state->live, block.number, (uint64_t)size, free_rewound,
                           reader);

    uint32_t old_id = call->letter != 'r'
                          ? NO_ID
                          : find_block(reader, (struct block_name){.number = call->numbers[2]});
    if (id != NO_ID && id != old_id) {
        count_oddity(reader, &state->clashing);
        if (!add_free(reader, id))
            return false;
    }
    if (call->letter == 'r')
        return add_realloc(reader, old_id, block, size);
    return add_alloc(reader, block, size, call->numbers[2] != 0 ? call->numbers[2] : 1);
}

static bool read_log_line(struct reader *reader, struct log_state *state)
{
    for (const char *text = reader->lines.text; (text = strstr(text, MARK)) != NULL; text++) {
        struct call call;
        if (!parse_call(text, &call))
            count_oddity(reader, &state->damaged);
        else if (!select_heap(reader, state, call.handle) || !add_call(reader, state, &call))
            return false;
    }
    return true;
}

static void warn_of(struct reader *reader, const struct oddity *oddity, const char *text)
{
    if (oddity->count > 0)
        warn_at(reader, oddity->first_line, "%s (lines like it: %" PRIu64 ")", text, oddity->count);
}

bool read_serial_log(struct reader *reader)
{
    struct log_state state = {0};
    live_open(&state.heaps);
    reader->set->has_heaps = true;
    enum line_status status = LINE_READ;
    while (status != LINE_NO_MORE && status != LINE_UNREADABLE && read_log_line(reader, &state))
        status = lines_next(&reader->lines);
    live_close(&state.heaps);
    if (status == LINE_UNREADABLE)
        return refuse(reader, "%s", strerror(errno));
    if (reader->has_failed)
        return false;

    warn_of(reader, &state.damaged, "the line is damaged, so its call is left out");
    warn_of(reader, &state.clashing,
            "the address is still live, so its block is taken as freed: a line was lost, or the "
            "board started again");
    return true;
}
