#include "unwind/stack.h"

#include "base/atomic.h"
#include "base/sanitizer.h"
#include "unwind/frames.h"

#ifdef MEM_DWARF_SP

/* ---- From an address to its entry ---- */

/* The offsets are from the index's origin. */
struct index_row {
    int32_t function, entry;
};

struct frame_index {
    uintptr_t origin;
    const struct index_row *rows; /* by function */
    size_t n_rows;
};

/* For a program to which the linker gave none. Its rows follow it. */
static _Atomic(struct frame_index *) made_index;

static struct frame_index index_of_module(const struct mem_module *module)
{
    /* The version and the encodings that every linker writes. */
    static const unsigned char usual[4] = {1, 0x1B, 0x03, 0x3B};
    const unsigned char *header = module->frame_index;
    const struct frame_index *made = atomic_load_explicit(&made_index, memory_order_acquire);
    uint32_t n_rows;
    if (!header || __builtin_memcmp(header, usual, sizeof usual) != 0)
        return !header && made ? *made : (struct frame_index){0, NULL, 0};
    __builtin_memcpy(&n_rows, header + 8, sizeof n_rows);
    return (struct frame_index){(uintptr_t)header, (const struct index_row *)(header + 12), n_rows};
}

/* That of the last function which starts at or below the address, or of the first. */
static const unsigned char *frame_entry_for(const struct frame_index *index, uintptr_t address)
{
    const struct index_row *row = index->rows;
    intptr_t offset = (intptr_t)(address - index->origin);
    for (size_t count = index->n_rows, half; (half = count / 2) != 0; count -= half)
        row += row[half].function <= offset ? half : 0;
    return (const unsigned char *)(index->origin + (uintptr_t)row->entry);
}

static void sift_row(struct index_row *rows, size_t at, size_t count)
{
    struct index_row row = rows[at];
    for (size_t child; (child = 2 * at + 1) < count; at = child) {
        child += child + 1 < count && rows[child + 1].function > rows[child].function;
        if (rows[child].function <= row.function)
            break;
        rows[at] = rows[child];
    }
    rows[at] = row;
}

/* Heapsort, since qsort may call malloc. */
static void sort_rows(struct index_row *rows, size_t count)
{
    for (size_t i = count / 2; i-- > 0;)
        sift_row(rows, i, count);
    while (count-- > 1) {
        struct index_row largest = rows[0];
        rows[0] = rows[count];
        rows[count] = largest;
        sift_row(rows, 0, count);
    }
}

/* Returns how many there are. `rows` may be NULL. */
static size_t list_rows(const unsigned char *frames, size_t size, struct index_row *rows)
{
    size_t count = 0;
    for (size_t at = 0, length; at + 4 < size && (length = frame_entry_bytes(frames + at)) != 0;
         at += length) {
        uintptr_t start = mem_frame_entry_start(frames + at);
        if (start != 0 && rows)
            rows[count] = (struct index_row){(int32_t)(start - (uintptr_t)frames), (int32_t)at};
        count += start != 0;
    }
    return count;
}

static size_t index_bytes(size_t n_rows)
{
    return sizeof(struct frame_index) + n_rows * sizeof(struct index_row);
}

void mem_stack_prepare(void)
{
    size_t size = 0;
    const unsigned char *frames = atomic_load(&made_index) ? NULL : mem_os_unindexed_frames(&size);
    size_t n_rows = frames ? list_rows(frames, size, NULL) : 0;
    struct frame_index *index =
        n_rows ? (struct frame_index *)mem_os_map(index_bytes(n_rows)) : NULL;
    if (!index)
        return;
    struct index_row *rows = (struct index_row *)(index + 1);
    sort_rows(rows, list_rows(frames, size, rows));
    *index = (struct frame_index){(uintptr_t)frames, rows, n_rows};
    if (!atomic_compare_exchange_strong(&made_index, &(struct frame_index *){NULL}, index))
        mem_os_unmap(index, index_bytes(n_rows));
}

void mem_stack_unload(void)
{
    struct frame_index *index = atomic_exchange(&made_index, NULL);
    if (index)
        mem_os_unmap(index, index_bytes(index->n_rows));
}

/* ---- From an entry to its rule ---- */

enum { KNOWN_RULE_BITS = 12 };

/* All threads share these without a lock. Each is a rule, and its key mixed with that, so halves
 * that two threads have written fit no key. */
static _Atomic uint64_t known_rules[1 << KNOWN_RULE_BITS][2];

#define KEY_MULTIPLIER 0x9E3779B97F4A7C15

/* It covers the entry's bytes, since another library may be loaded where one was before. */
static uint64_t rule_key(const unsigned char *entry, uintptr_t address)
{
    uint64_t key = address;
    for (size_t at = 0, length = frame_entry_bytes(entry); at + 4 <= length; at += 4) {
        uint32_t word;
        __builtin_memcpy(&word, entry + at, sizeof word);
        key = (key + word) * KEY_MULTIPLIER;
    }
    return key;
}

/* The program is never unloaded, so there the address is key enough, and saves the search. */
static struct mem_frame_rule rule_for(const struct frame_index *index, uintptr_t address,
                                      bool is_in_program)
{
    const unsigned char *entry = is_in_program ? NULL : frame_entry_for(index, address);
    uint64_t key = entry ? rule_key(entry, address) : (uint64_t)address * KEY_MULTIPLIER;
    _Atomic uint64_t *known = known_rules[key >> (64 - KNOWN_RULE_BITS)];
    union {
        struct mem_frame_rule rule;
        uint64_t bits;
    } found = {.bits = load_relaxed(known[0])};
    if ((load_relaxed(known[1]) ^ found.bits) != key) {
        found.rule = mem_frame_rule_at(entry ? entry : frame_entry_for(index, address), address);
        store_relaxed(known[0], found.bits);
        store_relaxed(known[1], key ^ found.bits);
    }
    return found.rule;
}

/* ---- Walking ---- */

enum { LARGEST_FRAME = 64 << 20 };

struct registers {
    uintptr_t pc, sp, fp;
};

/* A macro, since the frame must last through the walk. The frame pointer comes first: the compiler
 * may have chosen its register for a result. */
#if defined(__x86_64__)
#define READ_REGISTERS(to)                                                                         \
    __asm__ volatile("mov %%rbp, %0; mov %%rsp, %1; lea 0(%%rip), %2"                              \
                     : "=a"((to).fp), "=c"((to).sp), "=d"((to).pc))
#elif defined(__i386__)
#define READ_REGISTERS(to)                                                                         \
    __asm__ volatile("mov %%ebp, %0; mov %%esp, %1; call 1f; 1: pop %2"                            \
                     : "=a"((to).fp), "=c"((to).sp), "=d"((to).pc))
#else
#define READ_REGISTERS(to)                                                                         \
    __asm__ volatile("mov %0, x29\n\tmov %1, sp\n\tadr %2, ."                                      \
                     : "=r"((to).fp), "=r"((to).sp), "=r"((to).pc))
#endif

MEM_ALWAYS_INLINE uintptr_t without_signature(uintptr_t address)
{
#ifdef __aarch64__
    register uintptr_t link __asm__("x30") = address;
    __asm__("hint #7" : "+r"(link)); /* xpaclri, which older processors ignore */
    return link;
#else
    return address;
#endif
}

static MEM_UNSANITIZED uintptr_t saved_word(uintptr_t base, int place)
{
    typedef uintptr_t __attribute__((may_alias)) any_word;
    return ((const any_word *)base)[place];
}

/* False at the end. A caller's frame lies above, unless the code has switched stacks. */
MEM_INLINE bool step_out(struct registers *frame, struct mem_frame_rule rule)
{
    uintptr_t base = (rule.base & 1 ? frame->fp - 1 : frame->sp) + (uintptr_t)rule.base;
    if (rule.return_place == 0 || base - frame->sp - 1 >= LARGEST_FRAME || base % sizeof base != 0)
        return false;
    frame->sp = base;
    frame->pc = without_signature(saved_word(base, rule.return_place));
    if (rule.fp_place != FP_UNCHANGED)
        frame->fp = rule.fp_place == FP_LOST ? 0 : saved_word(base, rule.fp_place);
    return frame->pc != 0;
}

MEM_NOINLINE size_t mem_stack_walk(uintptr_t *addresses, size_t most)
{
    struct registers frame;
    READ_REGISTERS(frame);
    struct mem_module module = {0};
    struct frame_index index = {0, NULL, 0};
    size_t count = 0;
    for (uintptr_t address = frame.pc; count < most; address = frame.pc - 1) { /* in the call */
        if (address - module.start >= module.end - module.start) {
            if (!mem_os_module_at(address, &module))
                break;
            index = index_of_module(&module);
        }
        if (index.n_rows == 0 || !step_out(&frame, rule_for(&index, address, module.is_program)))
            break;
        addresses[count++] = frame.pc;
    }
    return count;
}

#elif MEM_HAS_OS

void mem_stack_prepare(void) {}

void mem_stack_unload(void) {}

size_t mem_stack_walk(uintptr_t *addresses, size_t most)
{
    return (void)addresses, (void)most, 0;
}

#endif
