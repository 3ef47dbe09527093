// Unpacks what memfit wrote (see packed.h, page.c and survey.c), and finds things in a heap.
"use strict";

const DUST_LEVELS = 16;
const NO_SITE = 0;
const BORN_BY_REALLOC = 1, ENDED_BY_REALLOC = 2, FLAG_VALUES = 4;

// Returns a function that gives the next number at each call. Numbers may pass 32 bits.
function unpacker(text) {
    const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", BASE = 32;
    const values = new Uint8Array(128);
    [...DIGITS].forEach((digit, value) => values[digit.charCodeAt(0)] = value);
    let position = 0;
    return () => {
        for (let number = 0, weight = 1; ; weight *= BASE) {
            const value = values[text.charCodeAt(position++)];
            number += value % BASE * weight;
            if (!(value >= BASE))
                return number;
        }
    };
}

const signed = number => number % 2 ? -(number + 1) / 2 : number / 2;

function unpackFrames({frames, frameCount}) {
    const next = unpacker(frames);
    return Array.from({length: frameCount},
                      (_, step) => ({step, time: next(), liveBytes: next(), liveBlocks: next()}));
}

// Blocks are numbered in the order of their birth, and have one array for each field.
// A resize ends one and starts another; `allocated` and `freed` reach across all that.
function unpackBlocks({blocks, blockCount: count, sites}) {
    const next = unpacker(blocks), site = new Uint32Array(count);
    const [birth, death, allocated, freed, size] =
        Array.from({length: 5}, () => new Float64Array(count));
    for (let block = 0, time = 0; block < count; block++) {
        const first = next(), flags = first % FLAG_VALUES;
        birth[block] = time += Math.floor(first / FLAG_VALUES);
        death[block] = time + next();
        size[block] = next();
        allocated[block] = time - (flags & BORN_BY_REALLOC ? next() : 0);
        freed[block] = death[block] + (flags & ENDED_BY_REALLOC ? next() : 0);
        site[block] = sites ? next() : NO_SITE;
    }
    return {count, birth, death, size, allocated, freed, site};
}

// Where not all blocks are listed: what each of the largest call sites holds, by frame.
function unpackHoldings({holdings, countedSites, frameCount}) {
    const next = unpacker(holdings);
    return new Map(Array.from({length: countedSites}, () => {
        let bytes = 0, blocks = 0;
        return [next(), Array.from({length: frameCount}, () => ({bytes: bytes += signed(next()),
                                                                 blocks: blocks += signed(next())}))];
    }));
}

// Takes the last frame's stretches to this one's. See struct stretch in inspect.h.
function unpackStretches(next, previous) {
    const gone = new Set(), added = [];
    for (let count = next(), index = -1; count > 0; count--)
        gone.add(index += next() + 1);
    for (let count = next(), start = 0; count > 0; count--) {
        start += next();
        const size = next(), holes = next();
        added.push({start, size, holes, end: start + size * Math.max(holes, 1)});
    }
    if (gone.size + added.length === 0)
        return previous;
    return previous.filter((_, index) => !gone.has(index)).concat(added)
                   .sort((a, b) => a.start - b.start);
}

function unpackDust(next, cells) {
    const dust = new Uint8Array(cells);
    for (let cell = 0; cell < cells;) {
        const run = next();
        dust.fill(run % DUST_LEVELS, cell, cell += Math.floor(run / DUST_LEVELS) + 1);
    }
    return dust;
}

// Gives the heap each block's start and end, and its own figures for each frame that it reaches.
function unpackHistory(heap, frames, blocks) {
    const next = unpacker(heap.history);
    heap.start = new Float64Array(blocks.count);
    heap.end = new Float64Array(blocks.count);
    let block = 0, end = 0, stretches = [];
    const reached = frames.filter(frame => !heap.failure || frame.time <= heap.failure.time);
    heap.frames = reached.map(frame => {
        for (; block < blocks.count && blocks.birth[block] <= frame.time; block++) {
            heap.start[block] = end + signed(next());
            heap.end[block] = end = heap.start[block] + blocks.size[block] + next();
        }
        return {...frame, footprint: next(), largest: next(), freeBytes: next(), holes: next(),
                stretches: stretches = unpackStretches(next, stretches),
                dust: unpackDust(next, heap.cells)};
    });
}

// A page can hold several heaps or processes, and its address says which it shows: "#2".
const views = JSON.parse(document.getElementById("data").textContent);
const trace = views[Number(location.hash.slice(1)) - 1] ?? views[0];
trace.frames = unpackFrames(trace);
trace.blocks = unpackBlocks(trace);
trace.holdings = unpackHoldings(trace);
trace.drawn = trace.heaps.filter(heap => heap.size > 0);
trace.drawn.forEach(heap => unpackHistory(heap, trace.frames, trace.blocks));

let latestLive = {time: -1};

// The numbers of the blocks that are live at a time. All heaps ask in turn, so the answer is kept.
function liveAt(time) {
    if (latestLive.time !== time) {
        const {count, birth, death} = trace.blocks, live = new Uint32Array(count);
        let found = 0;
        for (let block = 0; block < count && birth[block] <= time; block++)
            if (time < death[block])
                live[found++] = block;
        latestLive = {time, live: live.subarray(0, found)};
    }
    return latestLive.live;
}

// The block that a listed one is at a time, through all its resizes; undefined if none is listed.
function sameBlockAt(block, time) {
    const {allocated} = trace.blocks;
    return liveAt(time).find(other => allocated[other] === allocated[block]);
}

// The blocks and bytes that a call site holds in a frame, and how many of the blocks are listed.
function holdingOf(site, {step, time}) {
    const listed = liveAt(time).filter(block => trace.blocks.site[block] === site);
    const counted = trace.holdings.get(site)?.[step];
    return {blocks: listed.length,
            bytes: listed.reduce((sum, block) => sum + trace.blocks.size[block], 0),
            ...counted, listed: listed.length, isExact: Boolean(counted) || !trace.drawn[0].cells};
}

// All call sites, by the bytes that they hold in a frame.
function sitesByBytes({step, time}) {
    const held = new Map(Object.keys(trace.sites ?? {}).map(site => [Number(site), 0]));
    const {site, size} = trace.blocks;
    for (const block of liveAt(time))
        held.set(site[block], held.get(site[block]) + size[block]);
    trace.holdings.forEach((byFrame, site) => held.set(site, byFrame[step].bytes));
    held.delete(NO_SITE);
    return [...held.keys()].sort((a, b) => held.get(b) - held.get(a));
}

// What buddy and Fibonacci build every block from, in bytes; 0 under other policies.
function basicBlockOf({policy, parm1}) {
    const USUAL = 16;
    return ["buddy", "fibonacci"].includes(policy) ? parm1 || USUAL : 0;
}

const isHole = ({kind}) => kind === "free" || kind === "kept";

// A slab heap's smaller holes are objects, which serve only their own size.
const kindOfHole = (heap, size) => size < heap.largestObject ? "kept" : "free";

function blockPiece(heap, block) {
    return {kind: "block", block, start: heap.start[block], end: heap.end[block]};
}

// Narrows a gap between listed blocks to one cell of dust, or to a run of cells with none.
function pieceAmongDust(heap, {dust}, address, gap) {
    let first = Math.floor(address / heap.cellBytes), last = first;
    const level = dust[first];
    while (level === 0 && dust[first - 1] === 0)
        first--;
    while (level === 0 && dust[last + 1] === 0)
        last++;
    return {kind: level ? "dust" : gap.kind, share: level / (DUST_LEVELS - 1), isRough: true,
            start: Math.max(gap.start, first * heap.cellBytes),
            end: Math.min(gap.end, (last + 1) * heap.cellBytes)};
}

// Narrows a gap between blocks to one hole, or to bytes that cannot be used.
function pieceInGap(heap, {stretches}, address, {start, end}) {
    for (const stretch of stretches) {
        if (stretch.end <= address) {
            start = Math.max(start, stretch.end);
        } else if (stretch.start > address) {
            end = Math.min(end, stretch.start);
        } else if (stretch.holes === 0) {
            return {kind: "lost", start: Math.max(start, stretch.start),
                    end: Math.min(end, stretch.end)};
        } else {
            start = address - (address - stretch.start) % stretch.size;
            return {kind: kindOfHole(heap, stretch.size), start, end: start + stretch.size};
        }
    }
    return {kind: kindOfHole(heap, 0), start, end};
}

// What lies at an address: a block, a hole, lost bytes, dust or control data, with its extent.
function pieceAt(heap, frame, address) {
    if (address < heap.arena.start)
        return {kind: "control", start: 0, end: heap.arena.start};
    if (address >= heap.arena.end)
        return {kind: "control", start: heap.arena.end, end: heap.size};
    const gap = {...heap.arena};
    for (const block of liveAt(frame.time)) {
        if (heap.end[block] <= address)
            gap.start = Math.max(gap.start, heap.end[block]);
        else if (heap.start[block] > address)
            gap.end = Math.min(gap.end, heap.start[block]);
        else
            return blockPiece(heap, block);
    }
    const piece = pieceInGap(heap, frame, address, gap);
    return heap.cells ? pieceAmongDust(heap, frame, address, piece) : piece;
}
