// Unpacks what memfit wrote (see packed.h, page.c and survey.c), and finds things in a heap.
"use strict";

const DUST_LEVELS = 16;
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

function unpackFrames({frames, frameCount}) {
    const next = unpacker(frames);
    return Array.from({length: frameCount},
                      () => ({time: next(), liveBytes: next(), liveBlocks: next()}));
}

// Blocks are numbered in the order of their birth, and have one array for each field.
function unpackBlocks({blocks, blockCount: count}) {
    const next = unpacker(blocks);
    const birth = new Uint32Array(count), death = new Uint32Array(count);
    const size = new Float64Array(count), flags = new Uint8Array(count);
    for (let block = 0, time = 0; block < count; block++) {
        const first = next();
        flags[block] = first % FLAG_VALUES;
        birth[block] = time += Math.floor(first / FLAG_VALUES);
        death[block] = time + next();
        size[block] = next();
    }
    return {count, birth, death, size, flags};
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
    const nextSigned = () => (number => number % 2 ? -(number + 1) / 2 : number / 2)(next());
    heap.start = new Float64Array(blocks.count);
    heap.end = new Float64Array(blocks.count);
    let block = 0, end = 0;
    const reached = frames.filter(frame => !heap.failure || frame.time <= heap.failure.time);
    heap.frames = reached.map(frame => {
        for (; block < blocks.count && blocks.birth[block] <= frame.time; block++) {
            heap.start[block] = end + nextSigned();
            heap.end[block] = end = heap.start[block] + blocks.size[block] + next();
        }
        return {...frame, footprint: next(), largest: next(), freeBytes: next(), holes: next(),
                dust: unpackDust(next, heap.cells)};
    });
}

const trace = JSON.parse(document.getElementById("data").textContent);
trace.frames = unpackFrames(trace);
trace.blocks = unpackBlocks(trace);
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
    return {kind: level ? "dust" : "free", share: level / (DUST_LEVELS - 1), isRough: true,
            start: Math.max(gap.start, first * heap.cellBytes),
            end: Math.min(gap.end, (last + 1) * heap.cellBytes)};
}

// What lies at an address: a block, free space, dust or control data, with its start and end.
function pieceAt(heap, frame, address) {
    if (address < heap.arena.start)
        return {kind: "control", start: 0, end: heap.arena.start};
    if (address >= heap.arena.end)
        return {kind: "control", start: heap.arena.end, end: heap.size};
    const gap = {kind: "free", ...heap.arena};
    for (const block of liveAt(frame.time)) {
        if (heap.end[block] <= address)
            gap.start = Math.max(gap.start, heap.end[block]);
        else if (heap.start[block] > address)
            gap.end = Math.min(gap.end, heap.start[block]);
        else
            return blockPiece(heap, block);
    }
    return heap.cells ? pieceAmongDust(heap, frame, address, gap) : gap;
}
