// Drives headless Chromium through its DevTools pipe, so that keys and the pointer are real input.
"use strict";

const {spawn} = require("child_process");
const {once} = require("events");
const fs = require("fs");
const {pathToFileURL} = require("url");

// The pages are local files, so the browser is kept from every host, its maker's included.
const FLAGS = ["--headless", "--remote-debugging-pipe", "--disable-gpu", "--disable-quic",
               "--no-first-run", "--disable-background-networking", "--disable-component-update",
               "--disable-sync", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND",
               ...(process.getuid?.() === 0 ? ["--no-sandbox"] : [])];
const KEY_CODES = {Tab: 9, Enter: 13, Escape: 27, " ": 32, End: 35, Home: 36, ArrowLeft: 37,
                   ArrowUp: 38, ArrowRight: 39, ArrowDown: 40};
const PATIENCE_MS = 60000;

class Browser {
    constructor() {
        this.faults = [];   // what the page threw or logged
        this.requests = []; // every address that it asked for
        this.waiting = new Map();
        this.lastId = 0;
    }

    async start(profileFolder) {
        this.process = spawn(process.env.CHROMIUM ?? "chromium",
                             [...FLAGS, `--user-data-dir=${profileFolder}`],
                             {stdio: ["ignore", "ignore", "ignore", "pipe", "pipe"]});
        await once(this.process, "spawn");
        let unread = "";
        this.process.stdio[4].setEncoding("utf8").on("data", text => {
            const messages = (unread + text).split("\0");
            unread = messages.pop();
            messages.forEach(message => this.receive(JSON.parse(message)));
        });
        const {targetId} = await this.send("Target.createTarget", {url: "about:blank"});
        ({sessionId: this.sessionId} =
             await this.send("Target.attachToTarget", {targetId, flatten: true}));
        for (const domain of ["Page", "Runtime", "Log", "Network"])
            await this.send(`${domain}.enable`);
        await this.send("Emulation.setFocusEmulationEnabled", {enabled: true});
    }

    // A browser that is killed leaves children that go on writing to its profile.
    async stop() {
        const exited = once(this.process, "exit");
        this.process.stdio[3].write(JSON.stringify({id: 0, method: "Browser.close"}) + "\0");
        await exited;
    }

    receive(message) {
        if (message.method === "Runtime.exceptionThrown" || message.method === "Log.entryAdded")
            this.faults.push(JSON.stringify(message.params));
        if (message.method === "Network.requestWillBeSent")
            this.requests.push(message.params.request.url);
        this.waiting.get(message.id ?? message.method)?.(message);
    }

    answerTo(key, what) {
        return new Promise((resolve, reject) => {
            const timer = setTimeout(() => reject(new Error(`no answer to ${what}`)), PATIENCE_MS);
            this.waiting.set(key, ({result, error}) => {
                clearTimeout(timer);
                this.waiting.delete(key);
                return error ? reject(new Error(`${what}: ${error.message}`)) : resolve(result);
            });
        });
    }

    send(method, params = {}) {
        const id = ++this.lastId;
        this.process.stdio[3].write(
            JSON.stringify({id, method, params, sessionId: this.sessionId}) + "\0");
        return this.answerTo(id, method);
    }

    async open(file, width = 1280, height = 1000) {
        await this.send("Emulation.setDeviceMetricsOverride",
                        {width, height, deviceScaleFactor: 1, mobile: false});
        this.requests = [];
        await Promise.all([this.answerTo("Page.loadEventFired", "loading the page"),
                           this.send("Page.navigate", {url: pathToFileURL(file).href})]);
    }

    // Calls a function in the page, and returns its result.
    async run(action, ...values) {
        const {result, exceptionDetails} = await this.send("Runtime.evaluate", {
            expression: `(${action})(...${JSON.stringify(values)})`,
            returnByValue: true,
            awaitPromise: true,
        });
        if (exceptionDetails)
            throw new Error(exceptionDetails.exception.description);
        return result.value;
    }

    // As the user sees it, so hidden text is left out.
    text(selector) {
        return this.run(selector => [...document.querySelectorAll(selector)]
                                        .filter(element => element.checkVisibility({checkVisibilityCSS: true}))
                                        .map(element => element.innerText).join("\n"), selector);
    }

    async press(...keys) {
        for (const key of keys) {
            const event = {key, windowsVirtualKeyCode: KEY_CODES[key]};
            const text = key === "Enter" ? "\r" : key.length === 1 ? key : undefined;
            await this.send("Input.dispatchKeyEvent", {...event, type: "keyDown", text});
            await this.send("Input.dispatchKeyEvent", {...event, type: "keyUp"});
        }
    }

    hover({x, y}) {
        return this.send("Input.dispatchMouseEvent", {type: "mouseMoved", x, y});
    }

    async click({x, y}) {
        for (const type of ["mousePressed", "mouseReleased"])
            await this.send("Input.dispatchMouseEvent", {type, x, y, button: "left", clickCount: 1});
    }

    async screenshot(file) {
        const {data} = await this.send("Page.captureScreenshot");
        fs.writeFileSync(file, data, "base64");
    }
}

module.exports = {Browser};
