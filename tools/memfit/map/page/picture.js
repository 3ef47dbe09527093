// Draws a heap on a canvas, as rows of addresses. Sizes are in CSS pixels.
"use strict";

const GUTTER = 64;      // left of the rows, for their addresses
const ROW_GAP = 2;
const THINNEST_ROW = 13;
const NARROWEST_BLOCK = 3; // a narrower one only darkens the pixels that it lies in
const LABEL_FONT = "10px system-ui, sans-serif", LABEL_ROOM = 5;
const BLOCK_RGB = [43, 98, 168];
const COLOURS = {block: `rgb(${BLOCK_RGB})`, newest: "#102a4d", free: "#e9edf2", label: "#566173",
                 ink: "#1c2430", selected: "#ffd21f", failure: "#b3261e"};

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

// The kinds of memory differ in pattern and lightness, not only in hue.
function paintsFor(context) {
    return {...COLOURS,
            padding: tile(context, "#fbdca8", "#c77700", (x, y) => x + y === 3),
            control: tile(context, "#c3c9d2", "#4a5465", (x, y) => x === y && x % 2 === 0)};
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
        this.context = canvas.getContext("2d");
        this.paints = paintsFor(this.context);
        this.crowdCanvas = document.createElement("canvas");
    }

    // Shows `span` bytes from `origin`. Rows start at round addresses, so the last may be short.
    layOut(origin, span) {
        const FINEST_ROW_BYTES = 128, {canvas} = this;
        const width = canvas.clientWidth, height = canvas.clientHeight;
        const least = Math.max(FINEST_ROW_BYTES, span / Math.floor(height / THINNEST_ROW));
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
        this.context.scale(devicePixelRatio, devicePixelRatio);
        Object.assign(this.context, {font: LABEL_FONT, textBaseline: "middle",
                                     imageSmoothingEnabled: false});
        Object.assign(this.crowdCanvas, {width: this.rowWidth, height: this.rows});
    }

    // Returns undefined outside the heap.
    addressAt(x, y) {
        const row = Math.floor(y / this.rowHeight);
        const address = this.origin + row * this.rowBytes + Math.floor((x - GUTTER) / this.scale);
        return x >= GUTTER && row >= 0 && address < this.limit ? address : undefined;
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

    // Writes in the widest part of a range, if there is room.
    label(start, end, text, colour, background) {
        const [widest] = this.rectangles(start, end).sort((a, b) => b[2] - a[2]);
        const room = this.context.measureText(text).width + LABEL_ROOM;
        if (!widest || widest[2] < room)
            return;
        const [x, y, width, height] = widest;
        if (background) {
            this.context.fillStyle = background;
            this.context.fillRect(x + (width - room) / 2, y, room, height);
        }
        Object.assign(this.context, {fillStyle: colour, textAlign: "center"});
        this.context.fillText(text, x + width / 2, y + height / 2 + 1);
    }

    drawAddresses() {
        const every = this.rowHeight < 2 * THINNEST_ROW ? 2 : 1;
        // Rough sizes would all read the same far into a zoomed heap.
        const ROUGH_ROWS = 64, isRough = this.limit < ROUGH_ROWS * this.rowBytes;
        Object.assign(this.context, {fillStyle: COLOURS.label, textAlign: "right"});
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
        const [red, green, blue] = BLOCK_RGB;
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

    drawBlock(block, isNewest) {
        const NARROWEST_LABELLED = 16;
        const start = this.heap.start[block], end = this.heap.end[block];
        const size = trace.blocks.size[block];
        this.fill(start, start + size, isNewest ? COLOURS.newest : COLOURS.block);
        if ((end - start - size) * this.scale >= 1)
            this.fill(start + size, end, this.paints.padding);
        this.fill(end - 1 / this.scale, end, "white");
        if (size * this.scale >= NARROWEST_LABELLED)
            this.label(start, start + size, grouped(size), "white");
    }

    drawBlocks({time, dust}) {
        const {start, end, cellBytes} = this.heap, {size, birth} = trace.blocks;
        const cover = new Float32Array(this.rows * this.rowWidth), live = liveAt(time), wide = [];
        for (let i = 0; i < live.length; i++) {
            const block = live[i];
            if (end[block] <= this.origin || start[block] >= this.limit)
                continue;
            if ((end[block] - start[block]) * this.scale >= NARROWEST_BLOCK)
                wide.push(block);
            else
                this.addCover(cover, start[block], start[block] + size[block], 1);
        }
        for (let cell = 0; cell < dust.length; cell++)
            if (dust[cell] > 0)
                this.addCover(cover, cell * cellBytes, Math.min((cell + 1) * cellBytes, this.limit),
                              dust[cell] / (DUST_LEVELS - 1));
        this.drawCrowd(cover);
        for (const block of wide)
            this.drawBlock(block, birth[block] === time);
    }

    drawSelection({kind, block, start, end}) {
        this.outline(start, end, COLOURS.ink, 4);
        if (kind !== "block")
            return this.outline(start, end, COLOURS.selected, 2);
        const size = trace.blocks.size[block];
        this.fill(start, Math.max(start + size, start + 1 / this.scale), COLOURS.selected);
        this.label(start, start + size, grouped(size), COLOURS.ink);
    }

    draw(frame, numberedHoles, selected) {
        const {arena, size} = this.heap;
        this.context.clearRect(0, 0, this.canvas.width / devicePixelRatio + 1,
                               this.canvas.height / devicePixelRatio + 1);
        this.drawAddresses();
        this.fill(arena.start, arena.end, COLOURS.free);
        this.drawBlocks(frame);
        this.fill(0, arena.start, this.paints.control);
        this.fill(arena.end, size, this.paints.control);
        numberedHoles.forEach(({start, end}, rank) => {
            this.fill(start, end, "white");
            this.outline(start, end, COLOURS.failure, 2);
            this.label(start, end, `#${rank + 1}`, "white", COLOURS.failure);
        });
        if (selected)
            this.drawSelection(selected);
    }
}
