// usage: node wasm.js PROGRAM
// Runs a program that was linked with emulated.c.
"use strict";

const code = new WebAssembly.Module(require("fs").readFileSync(process.argv[2]));
const program = new WebAssembly.Instance(code, {
  env: {
    put: (at) => process.stdout.write(Buffer.from(program.memory.buffer.slice(at, at + 1))),
    leave: (status) => process.exit(status),
  },
}).exports;
program._start();
