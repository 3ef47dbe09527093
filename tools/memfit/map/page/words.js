// Everything that the page says about the data.
"use strict";

const RULES = {
    "buddy": "Rounds up to a power of two, and halves larger blocks to make one.",
    "slab": "Keeps blocks of one size together, in slabs.",
    "first-fit": "Cuts from the lowest hole that fits.",
    "next-fit": "Cuts from the next hole that fits, going on from the last block.",
    "best-fit": "Cuts from the smallest hole that fits.",
    "worst-fit": "Cuts from the largest hole.",
    "general": "Keeps small blocks in size classes, and cuts large ones from holes.",
    "fibonacci": "Rounds up to a Fibonacci number, and splits larger blocks unevenly.",
    "bump": "Puts each block after the last, and never reuses freed space.",
    "tlsf": "Keeps holes in lists by size, and takes a good fit in bounded time.",
};

const NUMBER_FORMAT = new Intl.NumberFormat("en-US");
const grouped = number => NUMBER_FORMAT.format(number);
const counted = (number, noun) => `${grouped(number)} ${noun}${number === 1 ? "" : "s"}`;
const bytes = number => counted(number, "byte");
const percent = share => `${Math.round(100 * share)}%`;

function roughBytes(number) {
    const UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"], STEP = 1024;
    let unit = 0;
    for (; number >= STEP && unit < UNITS.length - 1; unit++)
        number /= STEP;
    return `${Number(number.toPrecision(number < 1000 ? 3 : 4))} ${UNITS[unit]}`;
}

function describeTrace() {
    const isSmallest = trace.drawn.every(heap => heap.size === heap.smallest);
    return `${counted(trace.operations, "operation")}, with at most ` +
        `${bytes(trace.peakBytes)} live. ` +
        (isSmallest ? "Each policy has the smallest heap in which it runs them all."
                    : `Each policy has a heap of ${bytes(trace.drawn[0].size)}.`);
}

function describeLimits() {
    if (trace.frames.length > trace.operations)
        return "";
    const moments = `This trace is long, so the page holds ${trace.frames.length} moments of it.`;
    return !trace.drawn[0].cells ? moments :
        `${moments} It shows the ${grouped(trace.blocks.count)} largest blocks one by one, and ` +
        "the rest only by how densely they lie.";
}

function describeSize(heap) {
    if (heap.failure)
        return `${bytes(heap.size)}: fails at operation ${grouped(heap.failure.time + 1)}`;
    return `${bytes(heap.size)}, ${percent(trace.peakBytes / heap.size)} live at the peak`;
}

// Only for a page that has every operation: another lacks the blocks that live between frames.
function describeOperation(time) {
    const {birth, death, size} = trace.blocks;
    const born = birth.indexOf(time), ended = death.indexOf(time);
    if (born >= 0 && ended >= 0)
        return `resizes ${bytes(size[ended])} to ${grouped(size[born])}`;
    if (born >= 0)
        return `allocates ${bytes(size[born])}`;
    return ended >= 0 ? `frees ${bytes(size[ended])}` : "does nothing";
}

function describeMoment({time, liveBytes, liveBlocks}) {
    if (time === 0)
        return "Before the first operation.";
    const hasEveryOperation = trace.frames.length > trace.operations;
    const which = hasEveryOperation ? `, which ${describeOperation(time)}` : "";
    return `After operation ${grouped(time)} of ${grouped(trace.operations)}${which}: ` +
        `${bytes(liveBytes)} live in ${counted(liveBlocks, "block")}.`;
}

function describeLife(block) {
    const birth = trace.blocks.birth[block], death = trace.blocks.death[block];
    const flags = trace.blocks.flags[block];
    const origin = flags & BORN_BY_REALLOC ? "Resized" : "Allocated";
    const born = `${origin} at operation ${grouped(birth)}`;
    if (death > trace.operations)
        return `${born}, never freed\nLives to the end of the trace`;
    return `${born}, ${flags & ENDED_BY_REALLOC ? "resized" : "freed"} at ${grouped(death)}\n` +
        `Lives for ${counted(death - birth, "operation")}`;
}

function describePiece(heap, piece) {
    const length = piece.end - piece.start, place = `At offset ${grouped(piece.start)}`;
    if (piece.kind === "control")
        return `Control data: ${bytes(length)}\n${place}`;
    if (piece.kind === "dust")
        return `Small blocks, too many to list\nThey fill up to ${percent(piece.share)} of the ` +
            `${bytes(heap.cellBytes)} around here`;
    if (piece.kind === "free")
        return `Free: ${piece.isRough ? "about " : ""}${bytes(length)}\n${place}`;
    const size = trace.blocks.size[piece.block];
    const padding = length > size ? `, with ${bytes(length - size)} of padding` : "";
    return `Block of ${bytes(size)}\n${place}${padding}\n${describeLife(piece.block)}`;
}

// A headline, and the reason in full.
function causeOfFailure(heap) {
    const {size, alignment, holes} = heap.failure, frame = heap.frames.at(-1);
    const widest = holes.length ? holes[0].end - holes[0].start : 0;
    const arenaBytes = heap.arena.end - heap.arena.start;
    if (size > arenaBytes)
        return ["The request is larger than the heap",
                `Even when empty, it has only ${bytes(arenaBytes)} for blocks.`];
    if (frame.freeBytes < size) {
        const lost = heap.policy === "bump" ? "freed blocks, padding and control data"
                                            : "padding and control data";
        return ["The heap is full",
                `The heap has only ${bytes(frame.freeBytes)} free. Live blocks take ` +
                `${grouped(frame.liveBytes)}, and ${lost} ` +
                `${grouped(heap.size - frame.freeBytes - frame.liveBytes)}.`];
    }
    const free = `There are ${bytes(frame.freeBytes)} free, in ${counted(frame.holes, "hole")}`;
    if (size <= frame.largest && alignment > 1)
        return ["Enough bytes are free, but not at that alignment",
                `${free}, but none can give a block at a multiple of ${grouped(alignment)}.`];
    if (size <= widest)
        return ["Enough bytes are free, but the policy cannot use them",
                `${free}, and the largest has ${grouped(widest)}. But this policy serves only ` +
                "certain sizes, and has no room for one that would do."];
    return ["Enough bytes are free, but no hole fits",
            `${free}, but the largest has only ${grouped(widest)}.`];
}

function describeSurvival(heap, {freeBytes, holes, largest}) {
    const future = heap.failure ? `It fails later, at operation ${grouped(heap.failure.time + 1)}.`
                                : "It runs the whole trace.";
    return `It has ${bytes(freeBytes)} free, in ${counted(holes, "hole")}, and could serve a ` +
        `request for ${grouped(largest)}. ${future}`;
}

function describeFailure(heap) {
    const {time, size, isRealloc} = heap.failure, [headline, reason] = causeOfFailure(heap);
    const asks = isRealloc ? "resizes a block to" : "asks for";
    const remedy = heap.smallest ? `The trace runs in ${bytes(heap.smallest)}.`
                                 : `No size would do: ${heap.obstacle}.`;
    const request = `Operation ${grouped(time + 1)} ${asks} ${bytes(size)}.`;
    return {headline, why: `${request} ${reason} ${remedy}`};
}
