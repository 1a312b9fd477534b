// Moves the wall clock of one server, in all its threads: on SIGUSR2, to the offset in the file that CLOCK_FILE names.
const { readFileSync } = require('node:fs');
const { getEnvironmentData, isMainThread, setEnvironmentData } = require('node:worker_threads');

const offsetMs = getEnvironmentData('clock') ?? new Float64Array(new SharedArrayBuffer(8));
setEnvironmentData('clock', offsetMs);
const realNow = Date.now;
Date.now = () => realNow() + offsetMs[0];
if (isMainThread) {
  process.on('SIGUSR2', () => {
    offsetMs[0] = Number(readFileSync(process.env.CLOCK_FILE, 'utf8'));
  });
}
