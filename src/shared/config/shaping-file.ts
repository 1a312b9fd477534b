import { dirname } from 'node:path';
import { locatePathFiles, type PathConfig, pathConfigSchema, pathKeys } from './path-config.js';
import { readDataFile } from './read-file.js';
import { layer, table, validate } from './table.js';

const fileSchema = table({ default: table(layer(pathKeys)).optional() });

/** Later files are laid over earlier ones, key by key. */
export function loadShaping(files: readonly string[]): PathConfig {
  const config = pathConfigSchema.parse({});
  for (const file of files) {
    const keys = validate(fileSchema, readDataFile(file), file).default ?? {};
    Object.assign(config, locatePathFiles(keys, dirname(file)));
  }
  return config;
}
