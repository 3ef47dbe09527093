// One policy's part of the page: its heading, its picture, its curves and its failure.
"use strict";

class Panel {
    constructor(heap) {
        this.heap = heap;
        this.element = document.getElementById("panel").content.firstElementChild.cloneNode(true);
        document.querySelector("main").append(this.element);
        this.part(".policy").textContent = heap.policy;
        this.part(".own").hidden = !heap.isOwn;
        if (heap.size === 0) {
            this.part(".rule").textContent = `There is no picture: ${heap.obstacle}.`;
            this.element.replaceChildren(this.part("h2"), this.part(".rule"));
            return;
        }
        this.part(".rule").textContent = describeRule(heap);
        this.part(".size").textContent = describeSize(heap);
        this.part(".picture").setAttribute(
            "aria-label", `The ${heap.policy} heap. The arrow keys move from block to block.`);
        this.picture = new Picture(this.part(".picture"), heap);
        this.part(".verdict").hidden = !trace.drawn.some(heap => heap.failure);
        if (heap.failure)
            this.explainFailure();
        if (heap.failure?.pins.length)
            this.listPins();
    }

    part(selector) {
        return this.element.querySelector(selector);
    }

    // The words, and bars that set the request beside the largest holes.
    explainFailure() {
        const {headline, why} = describeFailure(this.heap), {size, holes} = this.heap.failure;
        this.part(".failure h3").textContent = headline;
        this.part(".why").textContent = why;
        const bars = [["request", size],
                      ...holes.map(({start, end}, rank) => [`hole #${rank + 1}`, end - start])];
        const longest = Math.max(...bars.map(([, length]) => length));
        for (const [name, length] of bars) {
            const row = this.part("tbody").insertRow();
            row.appendChild(document.createElement("th")).textContent = name;
            row.insertCell().textContent = grouped(length);
            const bar = row.insertCell().appendChild(document.createElement("div"));
            bar.className = "bar";
            bar.style.width = `${100 * length / longest}%`;
        }
        this.part("tr").className = "request";
    }

    listPins() {
        const {pinSites, pinSiteCount} = this.heap.failure;
        const addItem = () => this.part(".pins ul").appendChild(document.createElement("li"));
        this.part(".pins").hidden = false;
        this.part(".pins p").textContent = describePins(this.heap.failure);
        for (const pinSite of pinSites) {
            const {amount, origin} = describePinSite(pinSite);
            const canLight = pinSite.site !== NO_SITE && pinSite.site in trace.sites;
            const name = document.createElement(canLight ? "button" : "span");
            name.textContent = origin;
            name.value = pinSite.site;
            addItem().append(amount, name);
        }
        if (pinSiteCount > pinSites.length)
            addItem().append(`and ${grouped(pinSiteCount - pinSites.length)} more`);
    }

    // The curves are drawn in a unit square, which the browser stretches.
    drawCurves(topBytes) {
        const line = figure => "M" + this.heap.frames.map(
            frame => `${shareOfTrace(frame.time)} ${1 - frame[figure] / topBytes}`).join("L");
        this.part(".curves .area").setAttribute("d", `${line("liveBytes")}V1Z`);
        this.part(".curves .live").setAttribute("d", line("liveBytes"));
        this.part(".curves .footprint").setAttribute("d", line("footprint"));
        this.part(".curves .largest").setAttribute("d", line("largest"));
        this.part(".curves .top").textContent = roughBytes(topBytes);
    }

    // A heap that has failed stays as it was then.
    frameAt(step) {
        return this.heap.frames[Math.min(step, this.heap.frames.length - 1)];
    }

    // The failure's words keep their room at all times, so that no picture moves when they show.
    show(step, selected, litSite, hasAnyFailed) {
        const frame = this.frameAt(step), hasFailed = frame.time === this.heap.failure?.time;
        this.part(".verdict").classList.toggle("failed", hasFailed);
        this.part(".survival h3").textContent =
            hasAnyFailed ? "This heap goes on" : "No request has failed yet";
        this.part(".survival p").textContent = describeSurvival(this.heap, frame);
        this.picture.draw(frame, hasFailed ? this.heap.failure : null, selected, litSite);
        const figures = [frame.liveBytes, frame.footprint, frame.largest];
        this.element.querySelectorAll(".figures b").forEach((element, i) => {
            element.textContent = roughBytes(figures[i]);
            element.title = bytes(figures[i]);
        });
        this.part(".now").setAttribute("d", `M${shareOfTrace(frame.time)} 0V1`);
    }
}

function shareOfTrace(time) {
    return time / Math.max(trace.operations, 1);
}
