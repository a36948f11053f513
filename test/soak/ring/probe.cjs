/** Loaded into each member before its own code. It answers each message from the soak with a sample. */
const { createHook } = require('node:async_hooks');
const { readFileSync, readdirSync } = require('node:fs');
const tls = require('node:tls');
const { getHeapCodeStatistics } = require('node:v8');

// A relay can tell who has dialled it only by the source address.
const { connect } = tls;
tls.connect = (options) => connect({ ...options, localAddress: process.env.SOAK_SOURCE });

// `getActiveResourcesInfo` leaves out unreferenced timers, which are most of a sidecar's.
const timers = new Set();
createHook({
  init: (_id, type, _trigger, resource) => type === 'Timeout' && timers.add(resource),
}).enable();
function forgetSpentTimers() {
  for (const timer of timers) if (timer._destroyed) timers.delete(timer);
}
setInterval(forgetSpentTimers, 250).unref();

process.on('message', () => {
  forgetSpentTimers();
  // Buffers that one collection finds dead are counted until the next.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  const code = getHeapCodeStatistics();
  const codeBytes = code.code_and_metadata_size + code.bytecode_and_metadata_size;
  const { user, system } = process.cpuUsage();
  process.send({
    residentMiB: Number(/RssAnon:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]) / 1024,
    heapMiB: (heapUsed + external - codeBytes) / 2 ** 20,
    descriptors: readdirSync('/proc/self/fd').length,
    timers: timers.size,
    cores: (user + system) / 1e6 / process.uptime(),
  });
});
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
process.channel.unref();
