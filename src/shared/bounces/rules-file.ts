import { z } from 'zod';
import { readDataFile } from '../config/read-file.js';
import { configError, table, validate } from '../config/table.js';
import { list, meantName, named, parsed } from '../config/values.js';
import { compilePattern } from '../shaping/regex.js';
import { BUILT_IN_RULES } from './built-in.js';
import { type BounceRule, KNOWN_CLASSES } from './classifier.js';

/** Stands for the built-in rules in a list of files. */
export const BUILT_IN = 'builtin';

const pattern = z.string('expected a regex').pipe(parsed((text: string) => ({ text, regex: compilePattern(text) })));
const classOf = (typed: string): string => meantName(typed, [...KNOWN_CLASSES]) ?? typed;
const fileSchema = table({ rules: named(list(pattern), classOf) });

function readRules(file: string): BounceRule[] {
  if (!/\.(toml|json)$/i.test(file)) throw configError(file, [], 'the name of a rules file must end in .toml or .json');
  return Object.entries(validate(fileSchema, readDataFile(file), file).rules).flatMap(([className, patterns]) =>
    patterns.map(({ text, regex }) => ({ className, regex, origin: `${file}: ${className}: regex '${text}'` })),
  );
}

/** In order of file, class and pattern. */
export function loadBounceRules(names: readonly string[], locate: (path: string) => string): BounceRule[] {
  return names.flatMap((name) => (name === BUILT_IN ? BUILT_IN_RULES : readRules(locate(name))));
}
