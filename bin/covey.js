#!/usr/bin/env node
// Each rank's table query takes a thread of libuv's pool. The pool's size is fixed at its first use, and
// loading an ES module is a use, so this file is CommonJS.
process.env.UV_THREADPOOL_SIZE ??= String(require('node:os').availableParallelism() + 4);

void import('../dist/src/cli/main.js');
