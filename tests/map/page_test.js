// The page of memfit map, as a user meets it. Functions given to browser.run execute in the page.
/* global DUST_LEVELS, byId, failureSteps, liveAt, panels, pieceAt, state, trace */
"use strict";

const assert = require("assert/strict");
const {execFileSync} = require("child_process");
const fs = require("fs");
const os = require("os");
const path = require("path");
const {Browser} = require("./browser.js");

const ALL_POLICIES = "buddy,slab,first-fit,next-fit,best-fit,worst-fit,general,fibonacci,bump,tlsf";
const MILLION = 1000000, MOST_PAGE_BYTES = 5 * MILLION;

const work = fs.mkdtempSync(path.join(os.tmpdir(), "memfit-map-"));
const browser = new Browser();
const tests = [];
const test = (name, body) => tests.push({name, body});
const range = count => Array.from({length: count}, (_, i) => i);
const screenshot = name => browser.screenshot(path.join(process.env.SCREENSHOTS, `${name}.png`));

// Returns the page's size.
async function openMap(lines, options = [], name = "trace") {
    const traceFile = path.join(work, name), page = path.join(work, "page.html");
    fs.mkdirSync(path.dirname(traceFile), {recursive: true});
    fs.writeFileSync(traceFile, lines.join("\n") + "\n");
    execFileSync(process.env.MEMFIT, ["map", ...options, traceFile, "-o", page], {stdio: "pipe"});
    await browser.open(page);
    assert.equal(browser.requests.filter(url => !url.startsWith("data:")).length, 1);
    return fs.statSync(page).size;
}

// Seeded random operations on up to `ids` blocks.
function churn(count, ids, largest) {
    let seed = 1;
    const random = limit => (seed = seed * 48271 % 2147483647) % limit, isLive = [];
    return range(count).map(() => {
        const id = random(ids), size = 1 + random(1 + random(largest));
        const kind = !isLive[id] ? "a" : random(5) === 0 ? "r" : "f";
        isLive[id] = kind !== "f";
        return isLive[id] ? `${kind} ${id} ${size}` : `f ${id}`;
    });
}

// Where on the screen a heap shows a byte of its arena.
const spotOf = (heapIndex, arenaOffset) => browser.run((heapIndex, arenaOffset) => {
    const {picture, heap} = panels[heapIndex], box = picture.canvas.getBoundingClientRect();
    const address = heap.arena.start + arenaOffset;
    const [[x, y, , height]] = picture.rectangles(address, address + 1);
    return {x: box.left + x, y: box.top + y + height / 2};
}, heapIndex, arenaOffset);

const centreOf = selector => browser.run(selector => {
    const box = document.querySelector(selector).getBoundingClientRect();
    return {x: box.left + box.width / 2, y: box.top + box.height / 2};
}, selector);

// How many pixels of the first picture have one of the style sheet's colours.
const pixelsOf = name => browser.run(name => {
    const {canvas, paints} = panels[0].picture;
    const context = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    context.drawImage(canvas, 0, 0);
    const colour = paints[name].match(/\w\w/g).map(hex => parseInt(hex, 16));
    const {data} = context.getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((_, i) => i % 4 === 0 && colour.every((c, k) => data[i + k] === c)).length;
}, name);

const pictures = () => browser.run(() => panels.map(panel => panel.picture.canvas.toDataURL()));

const HOLES = [...range(32).map(id => `a ${id} 1024`), ...range(16).map(i => `f ${2 * i}`),
               "a 0 12000", "f 1"];
const SHORT = ["a 0 1000", "a 1 640", "a 2 2000", "f 1", "r 2 2400", "a 3 320", "f 0"];

test("hovering gives a block's size and lifetime, and marks it in every heap", async () => {
    await openMap(SHORT, ["--policy", "buddy,first-fit", "--size", "12k"]);
    const before = await pictures();
    await browser.hover(await spotOf(1, 500));
    assert.match(await browser.text("#tip"),
                 /^Block of 1,000 bytes\n.*8 bytes of padding\nAllocated at operation 1, freed at 7\nLives for 6 operations$/);
    (await pictures()).forEach((picture, i) => assert.notEqual(picture, before[i]));
    await screenshot("hover");
    await browser.hover(await spotOf(1, 1008 + 320 + 100));
    assert.match(await browser.text("#tip"), /^Free: 320 bytes/);
    await browser.hover(await spotOf(1, 3000));
    assert.match(await browser.text("#tip"), /2,400 bytes\n.*\nAllocated at operation 3, never freed\nResized to this at 5\n/);
    await browser.hover({x: 1, y: 1});
    assert.equal(await browser.text("#tip"), "");
    assert.deepEqual(await pictures(), before);
});

test("the keyboard alone moves through time and through the blocks", async () => {
    await openMap(SHORT, ["--policy", "first-fit", "--size", "12k"]);
    const expectMoment = async pattern => assert.match(await browser.text("#moment"), pattern);
    await expectMoment(/operation 6 of 7, which allocates 320 bytes: 3,720 bytes live in 3 blocks/);
    await browser.press("ArrowLeft");
    await expectMoment(/operation 5 of 7, which resizes 2,000 bytes to 2,400/);
    await browser.press("Tab", "Tab", "Enter");
    await expectMoment(/operation 4 of 7, which frees 640 bytes/);
    await browser.press("Tab", "Tab", "Home");
    await expectMoment(/Before the first operation/);
    await browser.press("ArrowRight");
    await expectMoment(/operation 1 of 7/);

    await browser.press("p", "Tab", "Tab", "Tab", "Tab");
    const seen = [];
    for (const key of ["ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft", "Escape"]) {
        seen.push((await browser.text("#tip")).split("\n")[0]);
        await browser.press(key);
    }
    assert.deepEqual(seen, ["Block of 1,000 bytes", "Block of 320 bytes", "Free: 320 bytes",
                            "Block of 2,400 bytes", "Free: 320 bytes"]);
    assert.equal(await browser.text("#tip"), "");
    await expectMoment(/operation 6 of 7/);
    await browser.press("ArrowLeft");
    await expectMoment(/operation 5 of 7/);
});

test("Space plays, whatever was clicked last", async () => {
    await openMap(SHORT);
    for (const control of ["#back", "#same-scale"]) {
        await browser.click(await centreOf(control));
        const before = await browser.run(() => [state.step, byId("same-scale").checked]);
        await browser.press(" ");
        assert.equal(await browser.text("#play"), "Pause");
        await browser.press(" ");
        const after = await browser.run(() => [state.step, byId("same-scale").checked]);
        assert.ok(after[0] >= before[0] && after[1] === before[1]);
    }
});

test("play runs to the end, and a click on the curves goes to that time", async () => {
    await openMap(SHORT);
    await browser.press(" ");
    await browser.run(() => new Promise(done => setInterval(() => state.playing || done(), 50)));
    assert.match(await browser.text("#moment"), /operation 7 of 7/);
    await browser.click(await browser.run(() => {
        const box = document.querySelector(".curves svg").getBoundingClientRect();
        return {x: box.left + box.width * 2 / 7, y: box.top + box.height / 2};
    }));
    assert.match(await browser.text("#moment"), /operation 2 of 7/);
});

test("zooming keeps what is pointed at in view", async () => {
    await openMap(HOLES, ["--policy", "best-fit"]);
    const whole = await pictures();
    await browser.hover(await spotOf(0, 21.5 * 1024));
    await browser.press("+", "+");
    await browser.hover(await spotOf(0, 21.5 * 1024));
    assert.match(await browser.text("#tip"), /Allocated at operation 22,/);
    assert.ok(await browser.run(() => panels[0].picture.limit - panels[0].picture.origin < 4096));
    await browser.press("-", "-", "Escape");
    assert.deepEqual(await pictures(), whole);
});

test("the Zoom in button keeps the block that was clicked", async () => {
    await openMap(HOLES, ["--policy", "best-fit"]);
    await browser.click(await spotOf(0, 21.5 * 1024));
    await browser.hover(await centreOf("#zoom-in"));
    await browser.click(await centreOf("#zoom-in"));
    await browser.click(await centreOf("#zoom-in"));
    assert.equal(await browser.run(() => state.zoom), 16);
    assert.match(await browser.text("#tip"), /Allocated at operation 22,/);
});

test("with --size it opens at the failure and explains it", async () => {
    await openMap(HOLES, ["--policy", "best-fit,tlsf", "--size", "40k"]);
    assert.match(await browser.text("#moment"), /After operation 48 of 50/);
    assert.match(await browser.text(".failure h3"), /^Enough bytes are free, but no hole fits/);
    const why = (await browser.text(".why")).replaceAll(/(\d),(\d)/g, "$1$2").match(
        /^Operation 49 asks for 12000 bytes. There are (\d+) bytes free, in 17 holes, but the largest has only (\d+). The trace runs in \d+ bytes/);
    assert.equal(why[1] - why[2], 16 * 1024);
    assert.match(await browser.text(".failure table"), /^request\s+12,000\s+hole #1.*\s+hole #2\s+1,024/);
    await screenshot("failure");
    const tops = () => browser.run(
        () => panels.map(({picture}) => picture.canvas.getBoundingClientRect().top + scrollY));
    await browser.open(path.join(work, "page.html"), 700, 1000);
    const atFailure = await tops();
    await browser.press("ArrowLeft");
    assert.deepEqual(await tops(), atFailure);
    assert.equal(await browser.text(".failure"), "");
    await browser.press("f");
    assert.match(await browser.text(".failure"), /no hole fits/);
});

test("a heap that outlasts another says so", async () => {
    await openMap(range(20).map(id => `a ${id} 1100`), ["-p", "buddy,best-fit", "-s", "32k"]);
    assert.match(await browser.text("section:first-child .failure"), /^The heap is full|no hole/);
    assert.match(await browser.text(".survival"), /^This heap goes on\s+It has .* whole trace\.$/);
    await browser.press("ArrowLeft");
    assert.match(await browser.text(".survival"), /^No request has failed yet/);
});

test("a resize that fails marks its block", async () => {
    const lines = ["a 0 64", "a 1 64", "a 2 64", "r 1 200"];
    await openMap(lines, ["--policy", "first-fit", "--arena", "272"]);
    assert.match(await browser.text(".why"), /resizes the marked block from 64 to 200 bytes/);
    assert.deepEqual(await browser.run(() => trace.drawn[0].failure.resized), {start: 64, end: 128});
    const withMark = await pixelsOf("mark");
    await screenshot("resize");
    await browser.run(() => {
        delete trace.drawn[0].failure.resized;
        byId("failure").click();
    });
    assert.ok(await pixelsOf("mark") < withMark);
});

// A cache's entry was allocated between two buffers that are now free.
const PINNED = ["#memfit stacks", '#frame 1 10 0x1 - "read_file" "input.c" "/bin/p"',
                '#frame 2 42 0x2 - "remember<a>" "cache.c" "/bin/p"', "#stack 1 1 0", "#stack 2 2 0",
                "a 0 3000 #1", "a 1 24 #2", "a 2 3000 #1", "a 3 1500 #1", "a 4 24 #2", "f 0", "f 2",
                "a 0 5000 #1"];

test("a block shows its call site, and a call site lights up its blocks", async () => {
    await openMap(PINNED, ["--policy", "best-fit,tlsf", "--arena", "8k"]);
    assert.match(await browser.text(".why"), /^Operation 8, in read_file \(input.c:10\), asks/);
    assert.match(await browser.text("section:first-child .pins"),
                 /but for 1 block between the holes.*\s+24 bytes in 1 block from remember<a> \(cache.c:42\)$/);
    assert.ok(await pixelsOf("pin") > 0);
    assert.equal(await pixelsOf("lit"), 0);
    await browser.click(await centreOf(".pins button"));
    assert.equal(await browser.text("#lit"), "48 bytes in 2 blocks");
    const small = await pixelsOf("lit");
    await browser.click(await spotOf(0, 6500));
    assert.match(await browser.text("#tip"), /\nFrom read_file \(input.c:10\)\n/);
    assert.equal(await browser.text("#lit"), "1,500 bytes in 1 block");
    await screenshot("sites");
    await browser.hover({x: 1, y: 1});
    await browser.run(() => document.activeElement.blur());
    await browser.press("Escape");
    assert.equal(await pixelsOf("lit"), 0);
    await browser.run(() => byId("site").focus());
    await browser.press("ArrowDown");
    assert.ok(small > 0 && await pixelsOf("lit") > small);
});

test("a menu leads from one process to another", async () => {
    await openMap(["#memfit children", '#process 1 20 "driver"', "a 0 100",
                   '#process 2 21 "worker"', "a 0 7000"]);
    assert.match(await browser.text("#view"), /^worker.*\s+driver/);
    assert.match(await browser.text("#summary"), /7,000 bytes live/);
    await browser.run(() => byId("view").focus());
    await Promise.all([browser.answerTo("Page.loadEventFired", "choosing from the menu"),
                       browser.press("ArrowDown")]);
    assert.match(await browser.text("#summary"), /100 bytes live/);
    await Promise.all([browser.answerTo("Page.loadEventFired", "choosing again"),
                       browser.press("ArrowUp")]);
    assert.match(await browser.text("#summary"), /7,000 bytes live/);
});

test("the menu of call sites keeps the keyboard", async () => {
    await openMap(PINNED);
    await browser.run(() => byId("site").focus());
    await browser.press("ArrowDown", "Escape", "ArrowDown", "ArrowDown");
    assert.match(await browser.text("#lit"), /^48 bytes/);
});

test("time ends where the last heap fails", async () => {
    await openMap([...HOLES, "a 1 90000"], ["--policy", "best-fit,tlsf", "--size", "40k"]);
    await browser.press("ArrowRight", "ArrowRight", "p");
    assert.match(await browser.text("#moment"), /^After operation 48 of 51.* No heap gets further/);
    assert.equal(await browser.text("#peak"), "");
});

test("the mark of a tiny block in the way stands for that block", async () => {
    const lines = ["a 0 400000", "a 1 24", "a 2 400000", "a 3 200000", "f 0", "f 2", "a 0 500000"];
    await openMap(lines, ["--policy", "best-fit", "--arena", "1M"]);
    const {x, y} = await spotOf(0, 400000);
    for (const right of [1, 2, 3]) {
        await browser.hover({x: x + right, y});
        assert.match(await browser.text("#tip"), /^Block of 24 bytes[^]*keeps the holes apart$/);
    }
});

test("a chosen block is followed through its resizes", async () => {
    const lines = ["a 0 1000", "a 1 9000", "r 0 2000", "a 2 1000", "f 0", "a 3 2000"];
    await openMap(lines, ["--policy", "first-fit,tlsf", "--arena", "16k"]);
    await browser.press(...range(6).map(() => "ArrowLeft"), "ArrowRight");
    await browser.click(await spotOf(0, 500));
    await browser.hover({x: 1, y: 1});
    await browser.run(() => document.activeElement.blur());
    await browser.press("+");
    const seen = [];
    for (const way of ["Right", "Right", "Right", "Right", "Right", "Left", "Left", "Left", "Left"]) {
        await browser.press(`Arrow${way}`);
        seen.push((await browser.text("#tip")).split("\n")[0].replace(/^Block of |^The chosen block /, ""));
    }
    assert.deepEqual(seen, ["1,000 bytes", "2,000 bytes", "2,000 bytes", "is gone", "is gone", "is gone",
                            "2,000 bytes", "2,000 bytes", "1,000 bytes"]);
});

// Three heaps come of one line, by way of two callers.
const WRAPPED = ["#memfit stacks heaps", '#frame 1 3 0x1 - "open_pool" "pool.c" "/bin/p"',
                 '#frame 2 20 0x2 - "start_cache" "main.c" "/bin/p"',
                 '#frame 3 30 0x3 - "start_parser" "main.c" "/bin/p"',
                 "#stack 1 2 0", "#stack 2 1 1", "#stack 3 3 0", "#stack 4 1 3",
                 "#heap 1 0 100 2 0 65536 0x80 0", "a 0 3000", "#heap 2 0 101 4 0 65536 0x80 0",
                 "a 0 2000", "#heap 3 0 102 4 0 65536 0x80 0", "a 0 1000"];

test("heaps are named by their callers, and the program's own policy is marked", async () => {
    await openMap(WRAPPED);
    assert.match(await browser.text("#view"),
                 /^heap 100.* from start_cache \(main.c:20\)\s+heap 101.* from start_parser .* of 2 opened there$/);
    assert.match(await browser.text("h2:has(.own:not([hidden]))"), /^tlsf the program's own\s+[^a-z]* bytes[^\n]*$/);
    await screenshot("heaps");
    await openMap(WRAPPED, ["--only", "start_parser"]);
    assert.match(await browser.text("#summary"), /2,000 bytes live/);
});

test("call sites count the blocks that are too small to list", async () => {
    const many = 250000, header = PINNED.filter(line => line.startsWith("#"));
    const small = range(many).map(i => `a ${many + i} 16 #2`);
    await openMap([...header, ...range(many).map(id => `a ${id} 32 #1`), ...small], ["-p", "tlsf"]);
    await browser.run(() => byId("site").focus());
    await browser.press("ArrowDown");
    assert.match(await browser.text("#lit"), /^8,000,000 bytes in 250,000 blocks; [\d,]+ large/);
    await browser.press("ArrowDown");
    assert.match(await browser.text("#lit"), /^4,000,000 bytes in 250,000 blocks; 0 large/);
    await screenshot("counted");
});

test("a block in the way is listed, however many are larger", async () => {
    const many = 210000;
    await openMap(["a 0 40000", "a 1 16", "a 2 40000", ...range(many).map(i => `a ${3 + i} 32`),
                   "f 0", "f 2", "a 0 70000"], ["-p", "tlsf", "--arena", `${80016 + 32 * many + 4096}`]);
    await browser.hover(await spotOf(0, 40000));
    assert.match(await browser.text("#tip"), /^Block of 16 bytes/);
});

test("the dark theme repaints the pictures, and a phone keeps the controls in view", async () => {
    await openMap(PINNED, ["--policy", ALL_POLICIES, "--arena", "8k"]);
    const light = await pictures();
    const prefer = value => browser.send("Emulation.setEmulatedMedia",
                                         {features: [{name: "prefers-color-scheme", value}]});
    await prefer("dark");
    await browser.run(() => new Promise(done => requestAnimationFrame(() => setTimeout(done))));
    assert.notDeepEqual(await pictures(), light);
    await screenshot("dark");
    await prefer("light");

    await browser.open(path.join(work, "page.html"), 360, 740);
    await browser.run(() => scrollTo(0, 1500));
    const nav = await browser.run(() => document.querySelector("nav").getBoundingClientRect().toJSON());
    assert.ok(nav.top === 0 && nav.height < 740 / 4, JSON.stringify(nav));
    assert.ok(await browser.run(() => document.documentElement.scrollWidth <= innerWidth));
    await screenshot("phone");
});

test("13 basic blocks split into 2, 3 and 8, which are holes of their own", async () => {
    await openMap(["a 0 16", "f 0", "a 0 30"], ["-p", "fibonacci", "--parm1", "16", "--arena", "208"]);
    assert.match(await browser.text("#summary"), /an arena of 208 bytes/);
    await browser.hover(await spotOf(0, 150));
    assert.match(await browser.text("#tip"), /^Free: 128 bytes\n.*\nThe policy cannot merge it/);
    assert.match(await browser.text("#tip"), /, 8 basic blocks\n/);
    await browser.hover({x: 1, y: 1});
    const {texts, ticks} = await browser.run(() => {
        const {context, paints} = panels[0].picture, {fillText, fillRect} = context;
        const texts = [];
        let ticks = 0;
        context.fillText = (...values) => texts.push(values[0]) && fillText.apply(context, values);
        context.fillRect = (...values) => {
            ticks += context.fillStyle === paints.ink;
            fillRect.apply(context, values);
        };
        byId("peak").click();
        return {texts, ticks};
    });
    assert.deepEqual(texts.sort(), ["0 B", "128", "30", "48"]);
    assert.equal(ticks, 13);
    await screenshot("fibonacci");
});

test("other failures are not blamed on holes", async () => {
    for (const [lines, policy, headline] of [[HOLES, "best-fit", /The heap is full/],
                                             [["a 0 40000000000"], "tlsf", /larger than the heap/],
                                             [["a 0 17000"], "buddy", /policy cannot use|no hole/]]) {
        await openMap(lines, ["--policy", policy, "--size", "24k"]);
        assert.match(await browser.text(".failure h3"), headline);
    }
});

test("a file's name stays text", async () => {
    const name = `</title></script><img src=x onerror="hit=1"><!--{{data}}'&lt;\\\u2028é`;
    await openMap(SHORT, [], name);
    assert.deepEqual(
        await browser.run(() => [byId("name").textContent, document.title, document.images.length]),
        [path.join(work, name), `${path.join(work, name)} - memfit map`, 0]);
});

// In every frame the blocks add up to the live bytes, lie in the arena and do not overlap.
function faultsInData() {
    const faults = [];
    for (const heap of trace.drawn) {
        for (const {time, liveBytes, footprint} of heap.frames) {
            let end = heap.arena.start, total = 0;
            for (const block of [...liveAt(time)].sort((a, b) => heap.start[a] - heap.start[b])) {
                if (heap.start[block] < end)
                    faults.push(`${heap.policy}: block ${block} overlaps at ${time}`);
                end = heap.end[block];
                total += trace.blocks.size[block];
            }
            if (total !== liveBytes || end > heap.arena.end || end !== heap.arena.start + footprint)
                faults.push(`${heap.policy}: wrong totals at ${time}`);
        }
    }
    return faults.slice(0, 5);
}

// In every tenth frame, the holes that the pointer can find are those that memstats counts.
function faultsInHoles() {
    const faults = [];
    for (const heap of trace.drawn) {
        for (const frame of heap.frames.filter((_, step) => step % 10 === 0)) {
            const holes = [];
            for (let address = heap.arena.start, piece; address < heap.arena.end; address = piece.end) {
                piece = pieceAt(heap, frame, address);
                if (piece.kind === "free" || piece.kind === "kept")
                    holes.push(piece.end - piece.start);
            }
            const total = holes.reduce((sum, size) => sum + size, 0);
            if (total !== frame.freeBytes || holes.length !== frame.holes)
                faults.push(`${heap.policy} at ${frame.time}: ${total} bytes in ${holes.length}`);
        }
    }
    return faults.slice(0, 5);
}

test("every policy's picture agrees with the trace", async () => {
    await openMap(churn(800, 200, 2000), ["--policy", ALL_POLICIES]);
    assert.deepEqual(await browser.run(() => trace.drawn.map(heap => heap.policy).sort()),
                     ALL_POLICIES.split(",").sort());
    assert.equal(await browser.run(() => failureSteps.length), 0);
    assert.deepEqual(await browser.run(faultsInData), []);
    assert.deepEqual(await browser.run(faultsInHoles), []);
    await browser.open(path.join(work, "page.html"), 1280, 2400);
    await screenshot("policies");
    await browser.open(path.join(work, "page.html"), 400, 900);
    assert.ok(await browser.run(() => document.documentElement.scrollWidth <= innerWidth));
    await screenshot("narrow");
});

test("sizes beyond 32 bits survive, and so does a trace with no blocks", async () => {
    await openMap(["a 0 5000000001", "a 1 16", "a 2 6000000000", "f 0"], ["--policy", "slab,bump"]);
    assert.match(await browser.text("section"), /There is no picture/);
    await browser.hover(await spotOf(0, 1e9));
    assert.match(await browser.text("#tip"), /^Block of 5,000,000,001 bytes/);
    assert.deepEqual(await browser.run(faultsInData), []);
    await openMap(["f 0"]);
    assert.match(await browser.text("#summary"), /^1 operation, with at most 0 bytes live/);
});

test("a million operations stay under 5 MB", async () => {
    assert.ok(await openMap(churn(MILLION, 2000, 4000), ["--policy", "general,tlsf"]) < MOST_PAGE_BYTES);
    await browser.hover(await spotOf(1, 100000));
    assert.match(await browser.text("#tip"), /^(Block of|Free:) [\d,]+ bytes/);
    await screenshot("million");
});

test("and so do a million that leave most blocks live", async () => {
    assert.ok(await openMap(churn(MILLION, MILLION, 300), ["--policy", "tlsf"]) < MOST_PAGE_BYTES);
    assert.match(await browser.text("#limits"), /largest blocks one by one/);
    // The listed blocks and the dust together account for the live bytes.
    const share = await browser.run(() => {
        const [heap] = trace.drawn, frame = heap.frames.at(-1);
        const listed = liveAt(frame.time).reduce((sum, block) => sum + trace.blocks.size[block], 0);
        const dust = frame.dust.reduce((sum, level) => sum + level, 0) / (DUST_LEVELS - 1);
        return (listed + dust * heap.cellBytes) / frame.liveBytes;
    });
    assert.ok(share >= 1 && share < 1.2, `${share}`);
    await screenshot("dust");
});

async function main() {
    await browser.start(path.join(work, "profile"));
    for (const {name, body} of tests.filter(({name}) => name.includes(process.argv[2] ?? ""))) {
        try {
            await body();
            assert.deepEqual(browser.faults, []);
            console.log(`ok    ${name}`);
        } catch (error) {
            console.log(`FAIL  ${name}\n${error.stack}\n${browser.faults.join("\n")}`);
            process.exitCode = 1;
        }
        browser.faults = [];
    }
    await browser.stop();
}

main().finally(() => fs.rmSync(work, {recursive: true, force: true, maxRetries: 5}));
