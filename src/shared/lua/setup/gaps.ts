/** Names what a policy and its own modules use that the binding lacks, whether or not those lines have run. */
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { PolicySource } from '../../config/load.js';
import { isEvent, type PolicyServices } from '../../policy/api.js';
import { Events } from '../../policy/events.js';
import { Message } from '../../policy/message.js';
import { type Library, luaClasses } from '../binding.js';
import { MIME_ISSUE } from '../core/conformance.js';
import { SETUP_EVENTS } from '../core/events.js';
import { loadOnStage } from './load.js';
import { Stage } from './stage.js';
import { findUses, type Path, type Uses } from './uses.js';

const SERVERS_MODULE = /^(kumo|redis|sqlite|policy-extras\..*)$/;

/** Walks each path in a real state, and reports the first part that is not there. */
const PROBE = `
local probe = require 'probe'
local function member(owner, key) return owner[key] end
for index, path in ipairs(probe.paths) do
  local ok, value = pcall(require, path[1])
  local depth = 1
  while ok and type(value) == 'table' and depth < #path do
    depth = depth + 1
    ok, value = pcall(member, value, path[depth])
    ok = ok and value ~= nil
  end
  if not ok then probe.lacks(index, depth) end
end
for _, name in ipairs(probe.methods) do
  if string[name] then probe.is_for_strings(name) end
end`;

interface Found {
  file: string;
  line: number;
  text: string;
}

/** The uses of the policy and of each module that it can reach, by file. Reads of those modules are left out. */
function scan(source: PolicySource, loaded: readonly string[]): Map<string, Uses> {
  const folder = dirname(source.file);
  const all = new Map([[source.file, findUses(source.text)]]);
  const add = (file: string): void => {
    if (!all.has(file)) all.set(file, findUses(readFileSync(file, 'utf8')));
  };
  for (const file of loaded) add(file);
  const hasOwnPath = /\bpackage\.(path|preload|loaded)\b/.test(source.text);
  for (const uses of all.values()) {
    uses.reads = uses.reads.filter(({ path: [name = ''] }) => {
      const endings = [`/${name.replaceAll('.', '/')}.lua`, `/${name.replaceAll('.', '/')}/init.lua`];
      const file =
        loaded.find((path) => endings.some((ending) => path.endsWith(ending))) ??
        endings.map((ending) => join(folder, ending)).find((path) => existsSync(path));
      if (file === undefined || name === 'kumo') return SERVERS_MODULE.test(name) || !hasOwnPath;
      add(file);
      return false;
    });
  }
  return all;
}

/** For each path how many of its parts lead to the first that is lacking, and which of `methods` strings have. */
async function probe(
  source: PolicySource,
  paths: Path[],
  methods: string[],
  services: PolicyServices,
): Promise<[depths: Map<Path, number>, ofStrings: Set<string>]> {
  const depths = new Map<Path, number>();
  const ofStrings = new Set<string>();
  const lacks = (index: number, depth: number): void => void depths.set(paths[index - 1] as Path, depth);
  const module = { paths, methods, lacks, is_for_strings: (name: string): void => void ofStrings.add(name) };
  const library = (): Library => ({ modules: { probe: (): object => module } });
  const events = new Events(services.clock, services.diagnostics, Infinity);
  await loadOnStage({ file: source.file, text: PROBE }, events, services, new Stage(), library);
  return [depths, ofStrings];
}

/** An event of the operator's own is named a second time, by the key that makes it fire, or is plainly made up. */
function isOwnEvent(name: string, all: Uses[], dataFiles: readonly string[]): boolean {
  if (/\W/.test(name) || all.some(({ strings }) => strings.has(name))) return true;
  return dataFiles.some((file) => existsSync(file) && readFileSync(file, 'utf8').includes(name));
}

/** `loaded` are the modules that a run required, and `dataFiles` those that may name events. */
export async function findGaps(
  source: PolicySource,
  loaded: readonly string[],
  dataFiles: readonly string[],
  services: PolicyServices,
): Promise<string[]> {
  const byFile = scan(source, loaded);
  const all = [...byFile.values()];
  const paths = all.flatMap(({ reads }) => reads.map(({ path }) => path));
  const methods = all.flatMap(({ messageMethods }) => messageMethods.map(({ text }) => text));
  const [depths, ofStrings] = await probe(source, paths, methods, services);
  const isDefined = (name: string): boolean => all.some(({ defined }) => defined.has(name));
  const found: Found[] = [];
  for (const [file, { reads, events, messageMethods, strings }] of byFile) {
    for (const { path, lines } of reads) {
      const depth = depths.get(path);
      if (depth === undefined || isDefined(path.slice(0, depth).join('.'))) continue;
      // A module that is lacking is named where it is required, not at each use.
      if (depth === 1 && found.some(({ text }) => text === `module '${path[0]}'`)) continue;
      const text = depth === 1 ? `module '${path[0]}'` : path.join('.');
      found.push({ file, line: lines[depth - 1] as number, text });
    }
    for (const { text, line } of events) {
      if (isEvent(text) || SETUP_EVENTS.includes(text) || isOwnEvent(text, all, dataFiles)) continue;
      found.push({ file, line, text: `the event ${text}` });
    }
    for (const { text, line } of messageMethods) {
      const issues = text === 'check_fix_conformance' ? [...strings].join().match(MIME_ISSUE) : null;
      for (const issue of issues ?? []) found.push({ file, line, text: `the conformance issue ${issue}` });
      if (Object.hasOwn(luaClasses.get(Message)?.methods ?? {}, text) || ofStrings.has(text) || isDefined(text))
        continue;
      found.push({ file, line, text: `message:${text}` });
    }
  }
  const files = [...byFile.keys()];
  found.sort((a, b) => files.indexOf(a.file) - files.indexOf(b.file) || a.line - b.line);
  return [...new Set(found.map(({ file, line, text }) => `${file}:${line}: ${text} is not supported`))];
}
