// Draws a heap on a canvas, as rows of addresses. Sizes are in CSS pixels.
"use strict";

const GUTTER = 64;      // left of the rows, for their addresses
const ROW_GAP = 2;
const THINNEST_ROW = 13;
const LARGEST_ONE_ROW_HEAP = 512; // in bytes; it is drawn as a textbook would
const NARROWEST_BLOCK = 3; // a narrower one only darkens the pixels that it lies in
const NARROWEST_LABELLED = 16, NARROWEST_TICKED = 6, PIN_WIDTH = 4;
const UNLIT_OPACITY = 0.35;
const LABEL_FONT = "10px system-ui, sans-serif", LABEL_ROOM = 5;

function tile(context, background, ink, isInked) {
    const SIDE = 4, canvas = document.createElement("canvas");
    canvas.width = canvas.height = SIDE;
    const pen = canvas.getContext("2d");
    for (let x = 0; x < SIDE; x++) {
        for (let y = 0; y < SIDE; y++) {
            pen.fillStyle = isInked(x, y) ? ink : background;
            pen.fillRect(x, y, 1, 1);
        }
    }
    return context.createPattern(canvas, "repeat");
}

// The colours are the style sheet's, so they follow the theme. The kinds of memory differ in
// pattern and lightness, not only in hue.
function paintsFor(context) {
    const style = getComputedStyle(document.documentElement);
    const colour = name => style.getPropertyValue(`--${name}`).trim();
    const pattern = (name, isInked) => tile(context, colour(name), colour(`${name}-ink`), isInked);
    const PLAIN = ["block", "newest", "free", "lit", "pin", "selected", "mark", "ink", "faint", "card"];
    return {...Object.fromEntries(PLAIN.map(name => [name, colour(name)])),
            onSelected: colour("selected-ink"),
            padding: pattern("padding", (x, y) => x + y === 3),
            ticks: tile(context, colour("free"), colour("ink"), (x, y) => x === 0 && y > 0),
            kept: pattern("kept", x => x === 0),
            lost: pattern("lost", (x, y) => x === y),
            control: pattern("control", (x, y) => x === y && x % 2 === 0)};
}

function drawSwatch(canvas) {
    const context = canvas.getContext("2d"), paints = paintsFor(context);
    const width = canvas.width = canvas.clientWidth, height = canvas.height = canvas.clientHeight;
    paints.crowd = context.createLinearGradient(0, 0, width, 0);
    paints.crowd.addColorStop(0, paints.free);
    paints.crowd.addColorStop(1, paints.block);
    context.fillStyle = paints[canvas.dataset.paint];
    context.fillRect(0, 0, width, height);
}

class Picture {
    constructor(canvas, heap) {
        this.canvas = canvas;
        this.heap = heap;
        this.isOneRow = canvas.classList.toggle("one-row", heap.size <= LARGEST_ONE_ROW_HEAP);
        this.context = canvas.getContext("2d");
        this.marks = []; // {start, end, width}, as last drawn
        this.crowdCanvas = document.createElement("canvas");
    }

    // Shows `span` bytes from `origin`. Rows start at round addresses, so the last may be short.
    layOut(origin, span) {
        const FINEST_ROW_BYTES = 128, {canvas} = this;
        const width = canvas.clientWidth, height = canvas.clientHeight;
        const least = this.isOneRow ? span
            : Math.max(FINEST_ROW_BYTES, span / Math.floor(height / THINNEST_ROW));
        const round = 2 ** Math.floor(Math.log2(least)) / 4;
        this.rowBytes = Math.ceil(least / round) * round;
        this.rows = Math.ceil(span / this.rowBytes);
        this.rowHeight = Math.floor(height / this.rows);
        this.rowWidth = Math.max(1, width - GUTTER);
        this.origin = origin;
        this.limit = Math.min(this.heap.size, origin + this.rows * this.rowBytes);
        this.scale = this.rowWidth / this.rowBytes;
        canvas.width = Math.round(width * devicePixelRatio);
        canvas.height = Math.round(height * devicePixelRatio);
        this.paints = paintsFor(this.context);
        this.context.scale(devicePixelRatio, devicePixelRatio);
        Object.assign(this.context, {font: LABEL_FONT, textBaseline: "middle",
                                     imageSmoothingEnabled: false});
        Object.assign(this.crowdCanvas, {width: this.rowWidth, height: this.rows});
    }

    // Returns undefined outside the heap. A mark may be wider than its block, and stands for it.
    addressAt(x, y) {
        const row = Math.floor(y / this.rowHeight);
        const address = this.origin + row * this.rowBytes + Math.floor((x - GUTTER) / this.scale);
        if (x < GUTTER || row < 0 || address >= this.limit)
            return undefined;
        const mark = this.marks.findLast(({start, end, width}) =>
            this.visibleRectangles(start, end, width).some(([left, top, length]) =>
                top === row * this.rowHeight && left <= x && x < left + length));
        return !mark || (mark.start <= address && address < mark.end) ? address : mark.start;
    }

    // One rectangle, [x, y, width, height], for each row that a range of addresses touches.
    rectangles(start, end) {
        const from = Math.max(start, this.origin) - this.origin;
        const to = Math.min(end, this.limit) - this.origin, found = [];
        if (from >= to)
            return found;
        for (let row = Math.floor(from / this.rowBytes); row * this.rowBytes < to; row++) {
            const base = row * this.rowBytes;
            const left = Math.round(Math.max(from - base, 0) * this.scale);
            const right = Math.round(Math.min(to - base, this.rowBytes) * this.scale);
            found.push([GUTTER + left, row * this.rowHeight, right - left,
                        this.rowHeight - ROW_GAP]);
        }
        return found;
    }

    fill(start, end, paint) {
        this.context.fillStyle = paint;
        for (const rectangle of this.rectangles(start, end))
            this.context.fillRect(...rectangle);
    }

    outline(start, end, colour, lineWidth) {
        Object.assign(this.context, {strokeStyle: colour, lineWidth});
        for (const [x, y, width, height] of this.rectangles(start, end))
            this.context.strokeRect(x, y + 1, Math.max(width - 1, 1), height - 2);
    }

    // Writes in the widest part of a range, if there is room, and returns whether there was.
    label(start, end, text, colour, background) {
        const [widest] = this.rectangles(start, end).sort((a, b) => b[2] - a[2]);
        const room = this.context.measureText(text).width + LABEL_ROOM;
        if (!widest || widest[2] < room)
            return false;
        const [x, y, width, height] = widest;
        if (background) {
            this.context.fillStyle = background;
            this.context.fillRect(x + (width - room) / 2, y, room, height);
        }
        Object.assign(this.context, {fillStyle: colour, textAlign: "center"});
        this.context.fillText(text, x + width / 2, y + height / 2 + 1);
        return true;
    }

    drawAddresses() {
        const every = this.rowHeight < 2 * THINNEST_ROW ? 2 : 1;
        // Rough sizes would all read the same far into a zoomed heap.
        const ROUGH_ROWS = 64, isRough = this.limit < ROUGH_ROWS * this.rowBytes;
        Object.assign(this.context, {fillStyle: this.paints.faint, textAlign: "right"});
        for (let row = 0; row < this.rows; row += every) {
            const address = this.origin + row * this.rowBytes;
            if (address < this.limit)
                this.context.fillText(isRough ? roughBytes(address) : grouped(address),
                                      GUTTER - LABEL_ROOM, (row + 0.5) * this.rowHeight,
                                      GUTTER - LABEL_ROOM);
        }
    }

    // Adds a range to `cover`, which says how full each pixel is along all the rows.
    addCover(cover, start, end, share) {
        const from = Math.max(0, (start - this.origin) * this.scale);
        const to = Math.min(cover.length, (end - this.origin) * this.scale);
        for (let pixel = Math.floor(from); pixel < to; pixel++)
            cover[pixel] += share * (Math.min(to, pixel + 1) - Math.max(from, pixel));
    }

    drawCrowd(cover) {
        const FAINTEST = 60, OPAQUE = 255; // a lone block must show, however small
        const image = new ImageData(this.rowWidth, this.rows), pixels = image.data;
        const [red, green, blue] = this.paints.block.match(/\w\w/g).map(hex => parseInt(hex, 16));
        for (let pixel = 0, byte = 0; pixel < cover.length; pixel++) {
            pixels[byte++] = red;
            pixels[byte++] = green;
            pixels[byte++] = blue;
            pixels[byte++] = cover[pixel] > 0 ? FAINTEST + (OPAQUE - FAINTEST) * cover[pixel] : 0;
        }
        this.crowdCanvas.getContext("2d").putImageData(image, 0, 0);
        for (let row = 0; row < this.rows; row++)
            this.context.drawImage(this.crowdCanvas, 0, row, this.rowWidth, 1, GUTTER,
                                   row * this.rowHeight, this.rowWidth, this.rowHeight - ROW_GAP);
    }

    // As rectangles, but never too narrow to see.
    visibleRectangles(start, end, leastWidth) {
        return this.rectangles(start, end).map(([x, y, width, height]) =>
            [Math.min(x, GUTTER + this.rowWidth - leastWidth), y, Math.max(width, leastWidth), height]);
    }

    fillVisibly(start, end, paint, leastWidth) {
        this.context.fillStyle = paint;
        for (const rectangle of this.visibleRectangles(start, end, leastWidth))
            this.context.fillRect(...rectangle);
    }

    mark(start, end, paint, width) {
        this.fillVisibly(start, end, paint, width);
        this.marks.push({start, end, width});
    }

    labelWithSize(start, size, colour) {
        if (size * this.scale >= NARROWEST_LABELLED)
            this.label(start, start + size, grouped(size), colour);
    }

    drawStretch({start, end, size, holes}) {
        const {heap, paints} = this;
        if (holes === 0)
            return this.fill(start, end, paints.lost);
        if (size * this.scale < NARROWEST_BLOCK)
            return this.fill(start, end, holes > 1 ? paints.kept : paints[kindOfHole(heap, size)]);
        this.fill(start, end, paints[kindOfHole(heap, size)]);
        const firstShown = start + Math.max(0, Math.floor((this.origin - start) / size)) * size;
        for (let hole = firstShown; hole < Math.min(end, this.limit); hole += size)
            this.fillVisibly(hole + size - 1 / this.scale, hole + size, paints.faint, 1);
    }

    drawBlock(block, paint) {
        const start = this.heap.start[block], end = this.heap.end[block];
        const size = trace.blocks.size[block];
        this.fill(start, start + size, paint);
        if ((end - start - size) * this.scale >= 1)
            this.fill(start + size, end, this.paints.padding);
        this.fill(end - 1 / this.scale, end, this.paints.card);
        this.labelWithSize(start, size, this.paints.card);
    }

    drawBlocks({time, dust}, litSite) {
        const {start, end, cellBytes} = this.heap, {size, birth, site} = trace.blocks;
        const cover = new Float32Array(this.rows * this.rowWidth), live = liveAt(time);
        const wide = [], lit = [], {paints} = this;
        const isWide = block => (end[block] - start[block]) * this.scale >= NARROWEST_BLOCK;
        for (let i = 0; i < live.length; i++) {
            const block = live[i];
            if (end[block] <= this.origin || start[block] >= this.limit)
                continue;
            if (site[block] === litSite)
                lit.push(block);
            else if (isWide(block))
                wide.push(block);
            else
                this.addCover(cover, start[block], start[block] + size[block], 1);
        }
        for (let cell = 0; cell < dust.length; cell++)
            if (dust[cell] > 0)
                this.addCover(cover, cell * cellBytes, Math.min((cell + 1) * cellBytes, this.limit),
                              dust[cell] / (DUST_LEVELS - 1));
        this.context.globalAlpha = litSite === null ? 1 : UNLIT_OPACITY;
        this.drawCrowd(cover);
        for (const block of wide)
            this.drawBlock(block, birth[block] === time ? paints.newest : paints.block);
        this.context.globalAlpha = 1;
        for (const block of lit) {
            if (isWide(block))
                this.drawBlock(block, paints.lit);
            else
                this.mark(start[block], end[block], paints.lit, 1);
        }
    }

    // Only where there are few blocks, as in a textbook. No step passes over a hole that has room.
    labelHoles(frame) {
        const MOST_BLOCKS = 200, {heap} = this;
        if (heap.cells || frame.liveBlocks > MOST_BLOCKS)
            return;
        const step = Math.ceil(NARROWEST_LABELLED / this.scale);
        for (let address = this.origin; address < this.limit;) {
            const piece = pieceAt(heap, frame, address);
            if (isHole(piece))
                this.labelWithSize(piece.start, piece.end - piece.start, this.paints.faint);
            address = Math.max(piece.end, address + step);
        }
    }

    hasTicks() {
        const MOST_TICKS = 128, unit = basicBlockOf(this.heap);
        return unit * this.scale >= NARROWEST_TICKED && this.limit - this.origin <= MOST_TICKS * unit;
    }

    drawTicks() {
        const LONGEST = 10, unit = basicBlockOf(this.heap), {start, end} = this.heap.arena;
        const length = Math.min(LONGEST, Math.ceil(this.rowHeight / 5));
        const first = start + Math.max(0, Math.ceil((this.origin - start) / unit)) * unit;
        this.context.fillStyle = this.paints.ink;
        for (let address = first; address < Math.min(end, this.limit); address += unit) {
            const [[x, y, , height]] = this.rectangles(address, address + 1);
            this.context.fillRect(x, y + height - length, 1, length);
        }
    }

    drawFailure({holes, pins, resized}) {
        const {paints} = this;
        holes.forEach(({start, end}, rank) => {
            this.fill(start, end, paints.card);
            this.outline(start, end, paints.mark, 2);
            // In one tall row, a filled label would pass for a block.
            const size = grouped(end - start), name = `#${rank + 1}`;
            const paint = this.isOneRow ? [paints.mark] : [paints.card, paints.mark];
            if (!this.label(start, end, `${name}: ${size}`, ...paint))
                this.label(start, end, this.isOneRow ? size : name, ...paint);
        });
        if (resized) {
            this.outline(resized.start, resized.end, paints.mark, 4);
            this.label(resized.start, resized.end, "cannot grow", paints.card, paints.mark);
        }
        for (const {start, end} of pins) {
            this.mark(start, end, paints.pin, PIN_WIDTH);
            const {block} = (end - start) * this.scale < NARROWEST_LABELLED
                ? {} : pieceAt(this.heap, this.heap.frames.at(-1), start);
            if (block !== undefined)
                this.drawBlock(block, paints.pin);
        }
    }

    drawSelection({kind, block, start, end}) {
        this.outline(start, end, this.paints.ink, 4);
        if (kind !== "block")
            return this.outline(start, end, this.paints.selected, 2);
        const size = trace.blocks.size[block];
        this.fillVisibly(start, start + size, this.paints.selected, 1);
        this.labelWithSize(start, size, this.paints.onSelected);
    }

    draw(frame, failure, selected, litSite) {
        const {heap, paints} = this, {arena} = heap;
        this.context.clearRect(0, 0, this.canvas.width / devicePixelRatio + 1,
                               this.canvas.height / devicePixelRatio + 1);
        this.marks = [];
        this.drawAddresses();
        this.fill(arena.start, arena.end, paints[kindOfHole(heap, 0)]);
        frame.stretches.forEach(stretch => this.drawStretch(stretch));
        this.drawBlocks(frame, litSite);
        this.fill(0, arena.start, paints.control);
        this.fill(arena.end, heap.size, paints.control);
        this.labelHoles(frame);
        if (failure)
            this.drawFailure(failure);
        if (this.hasTicks())
            this.drawTicks();
        if (selected)
            this.drawSelection(selected);
    }
}
