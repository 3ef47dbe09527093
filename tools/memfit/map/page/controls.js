// The page's state, and what the buttons, the pointer and the keys do to it.
"use strict";

const byId = id => document.getElementById(id);
const clamp = (number, low, high) => Math.max(low, Math.min(high, number));

const panels = [...trace.heaps.filter(heap => heap.isOwn), ...trace.heaps.filter(heap => !heap.isOwn)]
    .map(heap => new Panel(heap)).filter(panel => panel.picture);
// Time ends where the last heap fails, since nothing after that happens in any picture.
const lastStep = Math.max(...trace.drawn.map(heap => heap.frames.length - 1));
const largestHeap = Math.max(...trace.drawn.map(heap => heap.size));
const failureSteps = trace.drawn.filter(heap => heap.failure).map(heap => heap.frames.length - 1)
                                .sort((a, b) => a - b);

const state = {
    step: 0,       // which frame
    zoom: 1,       // how many pictures the heap is cut into
    pan: 0,        // which part is shown, in PAN_STEPS of a picture
    hovered: null, // {panel, address}: what the pointer is over
    chosen: null,  // the same, for what a click or the keys chose, and its `block` if it is one
    site: null,    // the call site whose blocks are lit
    playing: null, // {since, fromStep}
};

const PAN_STEPS = 2, ZOOM_FACTOR = 4, FEWEST_BYTES_SHOWN = 1024;

const cursor = () => state.hovered ?? state.chosen;

// ---- Showing the state ----

function showTip(panel, piece) {
    const MARGIN = 8, tip = byId("tip"), box = panel.picture.canvas.getBoundingClientRect();
    const [spot] = panel.picture.rectangles(cursor().address, cursor().address + 1);
    const [x, y, , height] = spot ?? [0, 0, 0, 0];
    const isInView = spot && box.top + y + height > document.querySelector("nav")
        .getBoundingClientRect().bottom && box.top + y < innerHeight;
    const text = isInView ? describePiece(panel.heap, panel.frameAt(state.step), piece) : "";
    if (tip.textContent !== text)
        tip.textContent = text;
    const below = box.top + y + height + MARGIN;
    const room = document.documentElement.clientWidth - tip.offsetWidth - MARGIN;
    tip.style.left = `${clamp(box.left + x + MARGIN, 0, room)}px`;
    tip.style.top = `${below + tip.offsetHeight < innerHeight
                           ? below : box.top + y - MARGIN - tip.offsetHeight}px`;
}

// A block is the same through its resizes, wherever they move it.
function pieceOfBlock(panel, block) {
    const now = sameBlockAt(block, panel.frameAt(state.step).time);
    return now === undefined ? null : blockPiece(panel.heap, now);
}

function pieceAtCursor() {
    const {panel, address, block} = cursor();
    if (block === undefined)
        return pieceAt(panel.heap, panel.frameAt(state.step), address);
    return pieceOfBlock(panel, block) ?? {...blockPiece(panel.heap, block), kind: "absent"};
}

// A block that is pointed at in one heap is marked in every heap where it is live.
function selectionIn(panel, piece) {
    if (piece?.kind !== "block")
        return panel === cursor()?.panel ? piece : null;
    return pieceOfBlock(panel, piece.block);
}

function placeAt(panel, address) {
    return {panel, address, block: pieceAt(panel.heap, panel.frameAt(state.step), address).block};
}

function showChosen() {
    const {panel, address} = state.chosen;
    if (address < panel.picture.origin || address >= panel.picture.limit)
        centreOn(address / scaleOf(panel));
    else
        show();
}

// Goes with the chosen block if a resize has moved it.
function showStep(step) {
    state.step = step;
    const {panel, address, block} = state.chosen ?? {};
    const piece = block !== undefined && pieceOfBlock(panel, block);
    if (piece)
        state.chosen.block = piece.block;
    if (!piece || (piece.start <= address && address < piece.end))
        return show();
    state.chosen.address = piece.start;
    showChosen();
}

function show() {
    const moment = describeMoment(trace.frames[state.step]);
    byId("moment").textContent = moment;
    byId("time").value = state.step;
    byId("time").setAttribute("aria-valuetext", moment);
    byId("site").value = state.site ?? "";
    byId("lit").textContent =
        state.site === null ? "" : describeLit(state.site, trace.frames[state.step]);
    const piece = cursor() && pieceAtCursor();
    for (const panel of panels)
        panel.show(state.step, selectionIn(panel, piece), state.site, state.step >= failureSteps[0]);
    if (piece)
        showTip(cursor().panel, piece);
    else
        byId("tip").textContent = "";
}

function scaleOf(panel) {
    return byId("same-scale").checked ? largestHeap : panel.heap.size;
}

const canZoomIn = () => largestHeap / state.zoom > FEWEST_BYTES_SHOWN;

function layOut() {
    const ROUND_ADDRESS = 16;
    for (const panel of panels) {
        const span = scaleOf(panel) / state.zoom, origin = span * state.pan / PAN_STEPS;
        panel.picture.layOut(origin - origin % ROUND_ADDRESS, span + origin % ROUND_ADDRESS);
        panel.drawCurves(scaleOf(panel));
    }
    Object.assign(byId("pan"), {disabled: state.zoom === 1, max: (state.zoom - 1) * PAN_STEPS,
                                value: state.pan});
    document.querySelector("[data-paint=ticks]").parentElement.hidden =
        !panels.some(panel => panel.picture.hasTicks());
    document.querySelectorAll("#legend :not([hidden]) > canvas").forEach(drawSwatch);
    byId("zoom-out").setAttribute("aria-disabled", state.zoom === 1);
    byId("zoom-in").setAttribute("aria-disabled", !canZoomIn());
    show();
}

// ---- Time ----

function setPlaying(playing) {
    state.playing = playing;
    byId("play").textContent = playing ? "Pause" : "Play";
}

function goTo(step) {
    setPlaying(null);
    showStep(clamp(step, 0, lastStep));
}

function goToTime(time) {
    const distances = trace.frames.map(frame => Math.abs(frame.time - time));
    goTo(distances.indexOf(Math.min(...distances)));
}

function goToNextFailure() {
    if (failureSteps.length)
        goTo(failureSteps.find(step => step > state.step) ?? failureSteps[0]);
}

// Steps follow the clock, so a slow machine skips frames and takes no longer.
function togglePlay() {
    const WHOLE_TRACE_MS = 10000, SLOWEST_STEP_MS = 600;
    const stepMs = Math.min(SLOWEST_STEP_MS, WHOLE_TRACE_MS / lastStep);
    const playing = {since: performance.now(), fromStep: state.step < lastStep ? state.step : 0};
    function advance() {
        if (state.playing !== playing)
            return;
        const step = playing.fromStep + Math.floor((performance.now() - playing.since) / stepMs);
        if (step >= lastStep)
            return goTo(lastStep);
        if (step !== state.step)
            showStep(step);
        requestAnimationFrame(advance);
    }
    setPlaying(state.playing ? null : playing);
    advance();
}

// ---- Space ----

// `share` is an address as a part of the whole scale.
function centreOn(share) {
    state.pan = clamp(Math.round((share * state.zoom - 0.5) * PAN_STEPS), 0,
                      (state.zoom - 1) * PAN_STEPS);
    layOut();
}

function zoomBy(factor) {
    if (factor > 1 ? !canZoomIn() : state.zoom === 1)
        return;
    const middle = state.zoom === 1 ? 0 : (state.pan / PAN_STEPS + 0.5) / state.zoom;
    state.zoom *= factor;
    // What the pointer was over is no longer under it, so that becomes the choice.
    if (state.hovered)
        state.chosen = placeAt(state.hovered.panel, state.hovered.address);
    state.hovered = null;
    centreOn(state.chosen ? state.chosen.address / scaleOf(state.chosen.panel) : middle);
}

function hover(panel, address) {
    state.hovered = address === undefined ? null : {panel, address};
    show();
}

function choose(panel, address) {
    state.chosen = address === undefined ? null : placeAt(panel, address);
    hover(panel, undefined);
}

function light(site) {
    state.site = site || null;
    show();
}

function lightChosenSite() {
    light(state.chosen && trace.blocks.site[pieceAtCursor().block]);
}

function letGo() {
    if (document.activeElement.matches(".picture"))
        document.activeElement.blur();
    state.site = null;
    choose(null, undefined);
}

function moveCursor(panel, key) {
    const {picture, heap} = panel;
    if (state.chosen?.panel !== panel)
        state.chosen = {panel, address: picture.origin};
    state.hovered = null;
    const {address} = state.chosen, piece = pieceAtCursor();
    const target = {ArrowLeft: piece.start - 1, ArrowRight: piece.end,
                    ArrowUp: address - picture.rowBytes, ArrowDown: address + picture.rowBytes,
                    Home: 0, End: heap.size - 1}[key];
    if (target >= 0 && target < heap.size)
        state.chosen = placeAt(panel, target);
    showChosen();
}

// ---- Events ----

const hasModifier = event => event.ctrlKey || event.altKey || event.metaKey;

function listenTo(panel) {
    const {picture, heap} = panel, {canvas} = picture, curves = panel.part(".curves svg");
    const addressOf = event => picture.addressAt(event.offsetX, event.offsetY);
    canvas.onpointermove = event => event.pointerType === "touch" || hover(panel, addressOf(event));
    canvas.onpointerleave = () => hover(panel, undefined);
    canvas.onclick = event => {
        choose(panel, addressOf(event));
        lightChosenSite();
    };
    canvas.ondblclick = () => zoomBy(ZOOM_FACTOR);
    canvas.onfocus = () => canvas.matches(":focus-visible") && state.chosen?.panel !== panel &&
        choose(panel, Math.min(Math.max(picture.origin, heap.arena.start), heap.size - 1));
    canvas.onkeydown = event => {
        if (hasModifier(event) || !/^(Arrow.*|Home|End|Enter)$/.test(event.key))
            return;
        if (event.key === "Enter")
            lightChosenSite();
        else
            moveCursor(panel, event.key);
        event.preventDefault();
    };
    for (const button of panel.element.querySelectorAll(".pins button"))
        button.onclick = () => light(Number(button.value));
    curves.onpointermove = curves.onpointerdown = event => {
        const box = curves.getBoundingClientRect();
        if (event.buttons)
            goToTime(trace.operations * (event.clientX - box.left) / box.width);
    };
}

const ACTIONS = [
    {button: "play", keys: [" "], act: togglePlay},
    {button: "back", keys: ["ArrowLeft"], act: () => goTo(state.step - 1)},
    {button: "forward", keys: ["ArrowRight"], act: () => goTo(state.step + 1)},
    {button: "peak", keys: ["p", "P"], act: () => goToTime(trace.peakTime)},
    {button: "failure", keys: ["f", "F"], act: goToNextFailure},
    {button: "zoom-in", keys: ["+", "="], act: () => zoomBy(ZOOM_FACTOR)},
    {button: "zoom-out", keys: ["-"], act: () => zoomBy(1 / ZOOM_FACTOR)},
    {keys: ["Escape"], act: letGo},
];

// Space plays even where a button has the focus; Enter presses that.
function onKey(event) {
    const action = ACTIONS.find(({keys}) => keys.includes(event.key));
    const controlsWithOwnUse = {" ": "[type=checkbox], select", ArrowLeft: "[type=range]",
                                ArrowRight: "[type=range]"}[event.key];
    if (!action || event.defaultPrevented || hasModifier(event) ||
        (controlsWithOwnUse && event.target.matches(controlsWithOwnUse)))
        return;
    if (event.type === "keydown")
        action.act();
    event.preventDefault();
}

// The key names only what this page can show.
function pruneLegend() {
    const anyStretch = test => trace.drawn.some(
        heap => heap.frames.some(frame => frame.stretches.some(test)));
    const isUsed = {
        kept: trace.drawn.some(heap => heap.largestObject) || anyStretch(({holes}) => holes > 1),
        lost: anyStretch(({holes}) => holes === 0),
        control: !trace.drawn[0].isArena,
        lit: Boolean(trace.sites),
        pin: trace.drawn.some(heap => heap.failure?.pins.length),
    };
    for (const swatch of document.querySelectorAll("#legend canvas"))
        if (isUsed[swatch.dataset.paint] === false)
            swatch.parentElement.remove();
}

function offerViewsAndSites() {
    byId("view").hidden = !trace.label;
    for (const view of views)
        byId("view").add(new Option(describeView(view), "", false, view === trace));
    // Another view loads the page again, and the menu must still have the keyboard then.
    byId("view").onchange = event => {
        location.hash = event.target.selectedIndex + 1;
        history.replaceState({isFromMenu: true}, "");
    };
    if (history.state?.isFromMenu)
        byId("view").focus();
    addEventListener("hashchange", () => location.reload());

    byId("sites").hidden = !trace.sites;
    for (const site of sitesByBytes(trace.frames[state.step]))
        byId("site").add(new Option(trace.sites[site], site));
    byId("site").onchange = event => light(Number(event.target.value));
}

function start() {
    const WIDEST_SHARED_SCALE = 4; // beyond this the smallest heap would be a few rows
    const smallestHeap = Math.min(...trace.drawn.map(heap => heap.size));
    byId("name").textContent = trace.name;
    byId("summary").textContent = describeTrace();
    byId("limits").textContent = describeLimits();
    byId("time").max = lastStep;
    byId("peak").hidden = trace.peakTime > trace.frames[lastStep].time;
    byId("failure").hidden = failureSteps.length === 0;
    byId("same-scale").checked = largestHeap <= WIDEST_SHARED_SCALE * smallestHeap;
    byId("same-scale-label").hidden = largestHeap === smallestHeap;
    pruneLegend();

    panels.forEach(listenTo);
    for (const {button, act} of ACTIONS.filter(action => action.button))
        byId(button).onclick = act;
    byId("time").oninput = event => goTo(event.target.valueAsNumber);
    byId("same-scale").onchange = layOut;
    byId("same-scale").onclick = event => event.detail > 0 && event.target.blur();
    byId("pan").oninput = event => {
        state.pan = event.target.valueAsNumber;
        layOut();
    };
    addEventListener("keydown", onKey);
    addEventListener("keyup", onKey);
    addEventListener("scroll", () => cursor() && show());
    matchMedia("(prefers-color-scheme: dark)").onchange = layOut;

    state.step = failureSteps[0] ?? trace.frames.findIndex(frame => frame.time === trace.peakTime);
    offerViewsAndSites();
    layOut();
    new ResizeObserver(layOut).observe(document.querySelector("header"));
}

start();
