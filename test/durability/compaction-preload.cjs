// Kills the server at the step of a compaction that the file `kill-at` names, beside the spool's folder.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const { dirname, join } = require('node:path');

let wanted;
function reach(step) {
  if (step === wanted) process.kill(process.pid, 'SIGKILL');
}

const { chmodSync, fsyncSync, renameSync, statSync, close } = fs;
fs.chmodSync = (path, mode) => {
  const order = join(dirname(path), '../kill-at');
  if (path.endsWith('.new') && fs.existsSync(order)) wanted = fs.readFileSync(order, 'utf8');
  reach('the copy is empty');
  chmodSync(path, mode);
};
fs.statSync = (path, options) => {
  if (String(path).endsWith('.new')) reach('the copy is partial');
  return statSync(path, options);
};
fs.renameSync = (from, to) => {
  reach(from.endsWith('-lock') ? 'the file is renamed' : 'the copy is whole');
  renameSync(from, to);
};
fs.fsyncSync = (descriptor) => {
  reach('the lock file is renamed');
  fsyncSync(descriptor);
};
fs.close = (descriptor, callback) => {
  reach('the new file is in use');
  close(descriptor, callback);
};
syncBuiltinESMExports();
