/** Shaping files in a folder that ends with the test, and a DNS made of a table. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { type Destination, mxDestination } from '../../src/shared/dns/destination.js';
import { type LoadContext, loadShaping } from '../../src/shared/shaping/load.js';
import { shapingOptionsSchema } from '../../src/shared/shaping/options.js';

const MX_HOSTS: Record<string, string[]> = {
  'example.com': ['mx.bigmail.test'],
  'shop.test': ['mx.bigmail.test'],
  'other.test': ['mx.bigmail.test'],
  'customer.test': ['customer.bigmail.test'],
  'alone.test': ['mx.alone.test'],
  'null.test': ['.'],
};

export async function destinationOf(domain: string): Promise<Destination | Error> {
  const exchanges = MX_HOSTS[domain]?.map((name) => ({ name, preference: 10 }));
  return exchanges === undefined ? new Error('NXDOMAIN') : mxDestination(exchanges, undefined);
}

export function pathTo(domain: string, source = 'ip-a') {
  return { domain, source, site: MX_HOSTS[domain][0], mxHosts: MX_HOSTS[domain] };
}

export function newFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'shardpost-shaping-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

export function writeFile(name: string, text: string): string {
  const file = join(newFolder(), name);
  writeFileSync(file, text);
  return file;
}

export function loadItems(items: string[], options = {}, context: LoadContext = {}) {
  return loadShaping(items, shapingOptionsSchema.parse(options), { destinationOf, ...context });
}

/** The files are named 1.toml, 2.toml and so on. */
export function writeFiles(...texts: string[]): string[] {
  return texts.map((text, index) => writeFile(`${index + 1}.toml`, text));
}

export function load(...texts: string[]) {
  return loadItems(writeFiles(...texts));
}
