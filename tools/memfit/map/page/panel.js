// One policy's part of the page: its heading, its picture, its curves and its failure.
"use strict";

class Panel {
    constructor(heap) {
        this.heap = heap;
        this.element = document.getElementById("panel").content.firstElementChild.cloneNode(true);
        document.querySelector("main").append(this.element);
        this.part(".policy").textContent = heap.policy;
        if (heap.size === 0) {
            this.part(".rule").textContent = `There is no picture: ${heap.obstacle}.`;
            this.element.replaceChildren(this.part("h2"), this.part(".rule"));
            return;
        }
        this.part(".rule").textContent = RULES[heap.policy] ?? "";
        this.part(".size").textContent = describeSize(heap);
        this.part(".picture").setAttribute(
            "aria-label", `The ${heap.policy} heap. The arrow keys move from block to block.`);
        this.picture = new Picture(this.part(".picture"), heap);
        if (heap.failure)
            this.explainFailure();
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

    show(step, selected, hasAnyFailed) {
        const frame = this.frameAt(step), hasFailed = frame.time === this.heap.failure?.time;
        this.part(".failure").hidden = !hasFailed;
        this.part(".survival").hidden = hasFailed || !hasAnyFailed;
        this.part(".survival p").textContent = describeSurvival(this.heap, frame);
        this.picture.draw(frame, hasFailed ? this.heap.failure.holes : [], selected);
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
