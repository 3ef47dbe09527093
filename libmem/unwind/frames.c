#include "unwind/frames.h"

#ifdef MEM_DWARF_SP

/* ---- Numbers ---- */

/* DW_EH_PE_*: a pointer's form in the low bits, and what it is relative to in the high ones. */
enum {
    POINTER_NATIVE = 0x00,
    POINTER_UNSIGNED_4 = 0x03,
    POINTER_UNSIGNED_8 = 0x04,
    POINTER_SIGNED_4 = 0x0B,
    POINTER_SIGNED_8 = 0x0C,
    POINTER_FORM = 0x0F,
    POINTER_FROM_ITSELF = 0x10,
};

struct frame_reader {
    const unsigned char *at, *end;
    bool is_lost; /* it has met something that it does not know */
};

static uint64_t take_leb128(struct frame_reader *in, bool is_signed)
{
    uint64_t number = 0;
    for (unsigned shift = 0; in->at < in->end && shift < 64; shift += 7) {
        unsigned byte = *in->at++;
        number |= (uint64_t)(byte & 0x7F) << shift;
        if (byte < 0x80)
            return is_signed && byte & 0x40 ? number | UINT64_MAX << shift << 7 : number;
    }
    in->is_lost = true;
    return 0;
}

#define take_unsigned(in) take_leb128(in, false)
#define take_signed(in)   take_leb128(in, true)

static void skip_bytes(struct frame_reader *in, uint64_t count)
{
    in->is_lost |= count > (size_t)(in->end - in->at);
    in->at = in->is_lost ? in->end : in->at + count;
}

static uint64_t take_fixed(struct frame_reader *in, size_t size)
{
    union {
        uint8_t one;
        uint16_t two;
        uint32_t four;
        uint64_t eight;
    } number;
    skip_bytes(in, size);
    if (in->is_lost)
        return 0;
    __builtin_memcpy(&number, in->at - size, size);
    return size == 1 ? number.one : size == 2 ? number.two : size == 4 ? number.four : number.eight;
}

static uintptr_t take_pointer(struct frame_reader *in, unsigned encoding)
{
    uintptr_t origin = encoding & POINTER_FROM_ITSELF ? (uintptr_t)in->at : 0;
    switch (encoding & POINTER_FORM) {
    case POINTER_NATIVE:
        return origin + (uintptr_t)take_fixed(in, sizeof origin);
    case POINTER_UNSIGNED_4:
        return origin + (uintptr_t)take_fixed(in, 4);
    case POINTER_SIGNED_4:
        return origin + (uintptr_t)(int32_t)take_fixed(in, 4);
    case POINTER_UNSIGNED_8:
    case POINTER_SIGNED_8:
        return origin + (uintptr_t)take_fixed(in, 8);
    default:
        in->is_lost = true;
        return 0;
    }
}

/* ---- Entries ---- */

/* An FDE, with what it takes from its CIE. */
struct frame_entry {
    struct frame_reader common, own; /* the instructions of each */
    uint64_t code_step, data_step, return_register;
    uintptr_t start, length;
};

/* Returns the encoding of the FDE's addresses. */
static unsigned read_augmentation(struct frame_reader *in, const unsigned char *letters)
{
    unsigned encoding = POINTER_NATIVE;
    uint64_t n_bytes = take_unsigned(in);
    struct frame_reader data = *in;
    skip_bytes(in, n_bytes);
    for (; *letters != '\0'; letters++) {
        if (*letters == 'R')
            encoding = (unsigned)take_fixed(&data, 1);
        else if (*letters == 'P')
            (void)take_pointer(&data, (unsigned)take_fixed(&data, 1));
        else if (*letters == 'L')
            skip_bytes(&data, 1);
        else if (*letters != 'B' && *letters != 'G') /* such as a signal's frame */
            data.is_lost = true;
    }
    in->is_lost |= data.is_lost;
    return encoding;
}

static bool read_frame_entry(const unsigned char *at, struct frame_entry *entry)
{
    struct frame_reader *own = &entry->own, *common = &entry->common;
    *own = (struct frame_reader){at + 4, at + frame_entry_bytes(at), false};
    const unsigned char *cie = at + 4 - (own->end > at ? take_fixed(own, 4) : 0);
    if (cie == at + 4 || frame_entry_bytes(cie) < 12)
        return false;

    *common = (struct frame_reader){cie + 8, cie + frame_entry_bytes(cie), false};
    uint64_t version = take_fixed(common, 1);
    const unsigned char *letters = common->at;
    while (take_fixed(common, 1) != 0)
        continue;
    entry->code_step = take_unsigned(common);
    entry->data_step = take_signed(common);
    entry->return_register = version == 1 ? take_fixed(common, 1) : take_unsigned(common);
    if (common->is_lost || version > 3 || (*letters != 'z' && *letters != '\0'))
        return false;

    unsigned encoding = *letters == 'z' ? read_augmentation(common, letters + 1) : POINTER_NATIVE;
    entry->start = take_pointer(own, encoding);
    entry->length = take_pointer(own, encoding & POINTER_FORM);
    if (*letters == 'z')
        skip_bytes(own, take_unsigned(own));
    return !common->is_lost && !own->is_lost && encoding <= (POINTER_FROM_ITSELF | POINTER_FORM);
}

uintptr_t mem_frame_entry_start(const unsigned char *entry)
{
    struct frame_entry read;
    return read_frame_entry(entry, &read) && read.length != 0 ? read.start : 0;
}

/* ---- Instructions ---- */

/* DW_CFA_*. The last three have an operand in their low six bits. */
enum {
    CFA_NOP = 0x00,
    CFA_ADVANCE_1 = 0x02,
    CFA_ADVANCE_2,
    CFA_ADVANCE_4,
    CFA_OFFSET_EXTENDED,
    CFA_RESTORE_EXTENDED,
    CFA_UNDEFINED,
    CFA_SAME_VALUE,
    CFA_REGISTER,
    CFA_REMEMBER_STATE,
    CFA_RESTORE_STATE,
    CFA_DEF,
    CFA_DEF_REGISTER,
    CFA_DEF_OFFSET,
    CFA_DEF_EXPRESSION,
    CFA_EXPRESSION,
    CFA_OFFSET_SIGNED,
    CFA_DEF_SIGNED,
    CFA_DEF_OFFSET_SIGNED,
    CFA_NEGATE_RETURN_STATE = 0x2D,
    CFA_ARGUMENTS_SIZE,
    CFA_ADVANCE = 0x40,
    CFA_OFFSET = 0x80,
    CFA_RESTORE = 0xC0,
};

enum { MOST_REMEMBERED_ROWS = 4, NO_REGISTER = 0xFFFF, NO_PLACE = 1 };

/* Offsets wrap around, so that no entry can cause an overflow. */
struct frame_row {
    uint64_t base_register, base_offset, return_place, fp_place;
};

struct frame_machine {
    const struct frame_entry *entry;
    uint64_t location;
    struct frame_row row, first_row, remembered[MOST_REMEMBERED_ROWS];
    unsigned n_remembered;
};

static void place_register(struct frame_machine *machine, uint64_t number, uint64_t place)
{
    if (number == MEM_DWARF_FP)
        machine->row.fp_place = place;
    else if (number == machine->entry->return_register)
        machine->row.return_place = place;
}

static void restore_register(struct frame_machine *machine, uint64_t number)
{
    const struct frame_row *first = &machine->first_row;
    place_register(machine, number, number == MEM_DWARF_FP ? first->fp_place : first->return_place);
}

static void run_on_register(struct frame_machine *machine, struct frame_reader *in, unsigned code,
                            uint64_t number)
{
    switch (code) {
    case CFA_OFFSET_EXTENDED:
    case CFA_OFFSET_SIGNED:
        place_register(machine, number,
                       take_leb128(in, code == CFA_OFFSET_SIGNED) * machine->entry->data_step);
        return;
    case CFA_RESTORE_EXTENDED:
        restore_register(machine, number);
        return;
    case CFA_SAME_VALUE:
        place_register(machine, number, FP_UNCHANGED);
        return;
    case CFA_REGISTER:
        (void)take_unsigned(in);
        break;
    case CFA_EXPRESSION:
        skip_bytes(in, take_unsigned(in));
        break;
    default:
        in->is_lost |= code != CFA_UNDEFINED;
    }
    place_register(machine, number, NO_PLACE);
}

static void run_instruction(struct frame_machine *machine, struct frame_reader *in, unsigned code)
{
    struct frame_row *row = &machine->row;
    uint64_t data_step = machine->entry->data_step;
    switch (code) {
    case CFA_NOP:
    case CFA_NEGATE_RETURN_STATE:
        break;
    case CFA_ADVANCE_1:
    case CFA_ADVANCE_2:
    case CFA_ADVANCE_4:
        machine->location +=
            take_fixed(in, (size_t)1 << (code - CFA_ADVANCE_1)) * machine->entry->code_step;
        break;
    case CFA_REMEMBER_STATE:
        if (!(in->is_lost |= machine->n_remembered == MOST_REMEMBERED_ROWS))
            machine->remembered[machine->n_remembered++] = *row;
        break;
    case CFA_RESTORE_STATE:
        if (!(in->is_lost |= machine->n_remembered == 0))
            *row = machine->remembered[--machine->n_remembered];
        break;
    case CFA_DEF:
    case CFA_DEF_SIGNED:
        row->base_register = take_unsigned(in);
        row->base_offset = code == CFA_DEF ? take_unsigned(in) : take_signed(in) * data_step;
        break;
    case CFA_DEF_REGISTER:
        row->base_register = take_unsigned(in);
        break;
    case CFA_DEF_OFFSET:
    case CFA_DEF_OFFSET_SIGNED:
        row->base_offset = code == CFA_DEF_OFFSET ? take_unsigned(in) : take_signed(in) * data_step;
        break;
    case CFA_DEF_EXPRESSION:
        row->base_register = NO_REGISTER;
        skip_bytes(in, take_unsigned(in));
        break;
    case CFA_ARGUMENTS_SIZE:
        (void)take_unsigned(in);
        break;
    default:
        run_on_register(machine, in, code, take_unsigned(in));
    }
}

static bool run_up_to(struct frame_machine *machine, struct frame_reader in, uintptr_t address)
{
    while (in.at < in.end && !in.is_lost && machine->location <= address) {
        unsigned code = *in.at++, operand = code % CFA_ADVANCE;
        if (code >= CFA_RESTORE)
            restore_register(machine, operand);
        else if (code >= CFA_OFFSET)
            run_on_register(machine, &in, CFA_OFFSET_EXTENDED, operand);
        else if (code >= CFA_ADVANCE)
            machine->location += operand * machine->entry->code_step;
        else
            run_instruction(machine, &in, code);
    }
    return !in.is_lost;
}

enum { FARTHEST_PLACE = INT16_MAX * sizeof(void *) };

static bool is_near_word(uint64_t offset, int32_t most)
{
    return offset + (uint64_t)most < 2 * (uint64_t)most && offset % sizeof(void *) == 0;
}

struct mem_frame_rule mem_frame_rule_at(const unsigned char *entry, uintptr_t address)
{
    const struct mem_frame_rule none = {0, 0, 0};
    struct frame_entry read;
    if (!read_frame_entry(entry, &read) || address - read.start >= read.length)
        return none;
    struct frame_machine machine = {&read, read.start, .row.base_register = NO_REGISTER};
    if (!run_up_to(&machine, read.common, address))
        return none;
    machine.first_row = machine.row;
    const struct frame_row *row = &machine.row;
    if (!run_up_to(&machine, read.own, address) || !is_near_word(row->base_offset, INT32_MAX) ||
        !is_near_word(row->return_place, FARTHEST_PLACE) ||
        (row->base_register != MEM_DWARF_SP && row->base_register != MEM_DWARF_FP))
        return none;
    return (struct mem_frame_rule){(int32_t)row->base_offset + (row->base_register == MEM_DWARF_FP),
                                   (int16_t)(row->return_place / sizeof(void *)),
                                   (int16_t)(is_near_word(row->fp_place, FARTHEST_PLACE)
                                                 ? row->fp_place / sizeof(void *)
                                                 : (uint16_t)FP_LOST)};
}

#endif
