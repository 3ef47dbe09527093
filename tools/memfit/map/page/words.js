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

function describeRule(heap) {
    const {policy, parm1} = heap, basic = bytes(basicBlockOf(heap));
    const unit = {buddy: `Its smallest block has ${basic}.`,
                  fibonacci: `Its basic block has ${basic}.`,
                  slab: parm1 && `A slab has ${counted(parm1, "page")}.`}[policy];
    return unit ? `${RULES[policy]} ${unit}` : RULES[policy];
}

function describeView({label, alike}) {
    return alike > 1 ? `${label}, the fullest of ${grouped(alike)} opened there` : label;
}

function describeTrace() {
    const [{size, isArena}] = trace.drawn;
    const isSmallest = !isArena && trace.drawn.every(heap => heap.size === heap.smallest);
    const given = isArena ? `an arena of ${bytes(size)}, with its control data elsewhere`
                          : `a heap of ${bytes(size)}`;
    return `${counted(trace.operations, "operation")}, with at most ` +
        `${bytes(trace.peakBytes)} live. Each policy has ` +
        `${isSmallest ? "the smallest heap in which it runs them all" : given}.`;
}

function describeLimits() {
    if (trace.frames.length > trace.operations)
        return "";
    const moments = `This trace is long, so the page holds ${trace.frames.length} moments of it.`;
    return !trace.drawn[0].cells ? moments :
        `${moments} It shows the ${grouped(trace.blocks.count)} largest blocks one by one, and ` +
        "the rest only by how densely they lie. Small holes are then not told apart" +
        (trace.sites ? ", and a call site lights up only the blocks that are shown." : ".");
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
    const isDeadEnd = trace.drawn.every(heap => heap.failure?.time <= time);
    const outlook = isDeadEnd ? " No heap gets further." : "";
    if (time === 0)
        return `Before the first operation.${outlook}`;
    const hasEveryOperation = trace.frames.length > trace.operations;
    const which = hasEveryOperation ? `, which ${describeOperation(time)}` : "";
    return `After operation ${grouped(time)} of ${grouped(trace.operations)}${which}: ` +
        `${bytes(liveBytes)} live in ${counted(liveBlocks, "block")}.${outlook}`;
}

function describeLit(site, frame) {
    const {bytes: size, blocks, listed, isExact} = holdingOf(site, frame);
    return `${isExact ? "" : "at least "}${bytes(size)} in ${counted(blocks, "block")}` +
        (listed < blocks ? `; ${grouped(listed)} large enough to light` : "");
}

function describeLife(block) {
    const [birth, death, allocated, freed, site] =
        ["birth", "death", "allocated", "freed", "site"].map(field => trace.blocks[field][block]);
    const isFreed = freed <= trace.operations;
    return [
        site !== NO_SITE && `From ${trace.sites[site]}`,
        `Allocated at operation ${grouped(allocated)}, ` +
            (isFreed ? `freed at ${grouped(freed)}` : "never freed"),
        birth > allocated && `Resized to this at ${grouped(birth)}` +
            (death < freed ? `, and again at ${grouped(death)}` : ""),
        birth === allocated && death < freed && `Resized at ${grouped(death)}`,
        isFreed ? `Lives for ${counted(freed - allocated, "operation")}`
                : "Lives to the end of the trace",
    ].filter(Boolean).join("\n");
}

function describePlace(heap, {start, end, isRough}) {
    const count = isRough ? 0 : (end - start) / basicBlockOf(heap);
    const isTold = heap.policy === "fibonacci" && Number.isInteger(count) && count > 0;
    return `At offset ${grouped(start)}${isTold ? `, ${counted(count, "basic block")}` : ""}`;
}

function describeAbsence(block, {time}) {
    const {allocated, freed} = trace.blocks;
    if (time < allocated[block])
        return `The chosen block is not there yet\nAllocated at operation ${grouped(allocated[block])}`;
    return time >= freed[block] ? `The chosen block is gone\nFreed at operation ${grouped(freed[block])}`
                                : "The chosen block is now too small to be listed";
}

function describeHole(heap, frame, piece) {
    const {kind, start, end, isRough} = piece;
    const isHoleAt = address => isHole(pieceAt(heap, frame, address));
    const size = `Free: ${isRough ? "about " : ""}${bytes(end - start)}\n${describePlace(heap, piece)}`;
    if (kind === "kept")
        return `${size}\nIts slab keeps it for blocks of one size`;
    return !isRough && (isHoleAt(start - 1) || isHoleAt(end))
        ? `${size}\nThe policy cannot merge it with the hole beside it` : size;
}

function describePiece(heap, frame, piece) {
    const length = piece.end - piece.start, place = describePlace(heap, piece);
    if (piece.kind === "absent")
        return describeAbsence(piece.block, frame);
    if (piece.kind === "control")
        return `${heap.isArena ? "Left over" : "Control data"}: ${bytes(length)}\n${place}`;
    if (piece.kind === "dust")
        return `Small blocks, too many to list\nThey fill up to ${percent(piece.share)} of the ` +
            `${bytes(heap.cellBytes)} around here`;
    if (piece.kind === "lost")
        return `Not reusable: ${bytes(length)}\n${place}\n` +
            (heap.policy === "bump" ? "Freed blocks and padding wait for a rewind or a reset"
                                    : "No block can be put here");
    if (piece.kind !== "block")
        return describeHole(heap, frame, piece);
    const size = trace.blocks.size[piece.block];
    const padding = length > size ? `, with ${bytes(length - size)} of padding` : "";
    const isPin = frame.time === heap.failure?.time &&
        heap.failure.pins.some(({start}) => start === piece.start);
    return `Block of ${bytes(size)}\n${place}${padding}\n${describeLife(piece.block)}` +
        (isPin ? "\nIt keeps the holes apart" : "");
}

// A headline, and the reason in full.
function causeOfFailure(heap) {
    const {size, alignment, holes} = heap.failure, frame = heap.frames.at(-1);
    const widest = holes.length ? holes[0].end - holes[0].start : 0;
    const arenaBytes = heap.arena.end - heap.arena.start;
    if (size > arenaBytes)
        return ["The request is larger than the heap",
                `Even when empty, it has only ${bytes(arenaBytes)} for blocks.`];
    if (frame.freeBytes < size && heap.failure.pins.length === 0) {
        const lost = heap.policy === "bump" ? "freed blocks and overhead" : "overhead";
        return ["The heap is full",
                `The heap has ${bytes(frame.freeBytes)} free. Live blocks take ` +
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

function describeRemedy({failure: {remedy}, isArena, obstacle}) {
    if (!remedy)
        return obstacle ? `No size would do: ${obstacle}.` : "No larger size was found to run it.";
    return `The trace runs in ${isArena ? "an arena of " : ""}${bytes(remedy)}.`;
}

function describeFailure(heap) {
    const {time, size, oldSize, caller} = heap.failure, [headline, reason] = causeOfFailure(heap);
    const asks = oldSize ? `resizes the marked block from ${grouped(oldSize)} to` : "asks for";
    const request = `Operation ${grouped(time + 1)}${caller ? `, in ${caller},` : ""} ${asks} ` +
        `${bytes(size)}.`;
    return {headline, why: `${request} ${reason} ${describeRemedy(heap)}`};
}

function describePins({pins, pinBytes}) {
    const hint = trace.sites ? "" : " (record with --stacks to see call sites)";
    return `It would fit but for ${counted(pins.length, "block")} between the holes, ` +
        `${bytes(pinBytes)} in all${hint}:`;
}

function describePinSite(pinSite) {
    return {amount: `${bytes(pinSite.bytes)} in ${counted(pinSite.blocks, "block")} from `,
            origin: pinSite.site === NO_SITE ? `operation ${grouped(pinSite.time)}` : pinSite.name};
}
