/* The lines of memprinttrace, among whatever else a board prints: `@mem HANDLE LETTER
 * NUMBER...*XX`. Bytes get lost on a serial line, so a line whose checksum is wrong is passed over.
 */
#include "reader.h"

#include "policies.h"

#include <ctype.h>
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

struct log_state {
    struct table heaps; /* from a handle to its trace's number, less 1 */
    struct oddity damaged, clashing, unknown, unstarted;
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
    case 's':
        return count == 0;
    case 'a':
    case 'x':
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

static void select_heap(struct reader *reader, struct log_state *state, const struct call *call)
{
    bool is_new;
    uint32_t index = table_number(&state->heaps, (uint64_t)call->handle, &is_new);
    if (!is_new) {
        select_trace(reader, index + 1);
        return;
    }
    start_trace(reader);
    reader->trace->heap.handle = call->handle;
    reader->state->live.keeps_order = true;
    if (call->letter != 's')
        count_oddity(reader, &state->unstarted);
}

static bool free_rewound(void *reader, uint32_t id)
{
    return add_free(reader, id);
}

/* A replay must find room for the request, though the program never had the block. Some sizes
 * fit in no heap, and programs try them on purpose. */
static bool add_failure(struct reader *reader, const struct call *call)
{
    int64_t size = (int64_t)call->numbers[1];
    count_failure(reader, size);
    struct block_name nowhere = {0};
    if (size >= LARGEST_REGION || reader->trace->ledger != NULL ||
        find_block(reader, nowhere) != NO_ID)
        return add_nothing(reader);
    return add_alloc(reader, nowhere, size, call->numbers[2] != 0 ? call->numbers[2] : 1) &&
           add_free(reader, find_block(reader, nowhere));
}

static bool add_call(struct reader *reader, struct log_state *state, const struct call *call)
{
    struct block_name block = {.number = call->numbers[0]};
    int64_t size = (int64_t)call->numbers[1];
    uint32_t id = find_block(reader, block);
    reader->is_rewinding = call->letter == 'w' || call->letter == 's';
    if (call->letter == 's')
        return free_all_blocks(reader);
    if (call->letter == 'x')
        return add_failure(reader, call);
    if (call->letter == 'f' && id == NO_ID)
        count_oddity(reader, &state->unknown);
    if (call->letter == 'f')
        return add_free(reader, id);
    if (call->letter == 'w')
        return live_rewind(&reader->state->live, block.number, (uint64_t)size, free_rewound,
                           reader);

    uint32_t old_id = call->letter != 'r'
                          ? NO_ID
                          : find_block(reader, (struct block_name){.number = call->numbers[2]});
    if (call->letter == 'r' && old_id == NO_ID)
        count_oddity(reader, &state->unknown);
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
        if (!parse_call(text, &call)) {
            count_oddity(reader, &state->damaged);
            continue;
        }
        select_heap(reader, state, &call);
        if (!add_call(reader, state, &call))
            return false;
    }
    return true;
}

bool read_serial_log(struct reader *reader)
{
    struct log_state state = {0};
    reader->set->has_heaps = true;
    enum line_status status = LINE_READ;
    while (status != LINE_NO_MORE && status != LINE_UNREADABLE && read_log_line(reader, &state))
        status = lines_next(&reader->lines);
    table_close(&state.heaps);
    if (status == LINE_UNREADABLE)
        return refuse(reader, "%s", input_fault(reader->lines.input));
    if (reader->has_failed)
        return false;

    warn_of(reader, &state.damaged, "the line is damaged, so its call is left out");
    warn_of(reader, &state.clashing,
            "the address is still live, so its block is taken as freed: a line was lost, or the "
            "board started again");
    warn_of(reader, &state.unknown,
            "the block is older than the log, or its line was lost, so the program needs more than "
            "the log shows");
    if (state.unstarted.count > 0)
        warn_at(reader, state.unstarted.first_line,
                "the heap has no 's' line, so the log cannot tell if blocks were already live or "
                "requests failed; "
                "its sizes hold only if tracing began with the heap, and the heap never ran out");
    return true;
}
