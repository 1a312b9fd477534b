/** Tables of keys: how they are declared, laid over one another and checked. */
import { z } from 'zod';
import { OperatorError } from '../errors.js';

/** A key with a default, given as it would be written in a file. */
export function key<T extends z.ZodType>(type: T, fallback: z.input<T>, description: string): z.ZodPrefault<T> {
  return type.prefault(fallback).describe(description);
}

export function optionalKey<T extends z.ZodType>(type: T, description: string): z.ZodOptional<T> {
  return type.optional().describe(description);
}

export function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min((next[j] ?? 0) + 1, (row[j + 1] ?? 0) + 1, (row[j] ?? 0) + (a[i] === b[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}

export function nearest(word: string, candidates: readonly string[]): string | undefined {
  const typed = word.toLowerCase().slice(0, 100);
  const distance = (candidate: string): number => editDistance(typed, candidate.toLowerCase());
  return candidates.toSorted((a, b) => distance(a) - distance(b))[0];
}

export function unknownKey(name: string, validKeys: readonly string[]): string {
  return `unknown key ${JSON.stringify(name)}; the nearest valid key is "${nearest(name, validKeys)}"`;
}

export type Table<Shape extends z.ZodRawShape> = z.ZodObject<Shape, z.core.$strict>;

export function table<Shape extends z.ZodRawShape>(shape: Shape): Table<Shape> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys' ? unknownKey(issue.keys[0] ?? '', Object.keys(shape)) : 'expected a table',
  });
}

export type Layer<Shape extends z.ZodRawShape> = {
  [Name in keyof Shape]: z.ZodExactOptional<z.ZodType<z.output<Shape[Name]>>>;
};

/** The same keys without their defaults, for a table that is laid over another. */
export function layer<Shape extends z.ZodRawShape>(shape: Shape): Layer<Shape> {
  const keys = Object.entries(shape).map(([name, type]) => [
    name,
    z.optional(type instanceof z.ZodPrefault ? type.unwrap() : type),
  ]);
  return Object.fromEntries(keys) as Layer<Shape>;
}

export function formatPath(path: readonly PropertyKey[]): string {
  const parts = path.map((part) => {
    if (typeof part === 'number') return `[${part}]`;
    return /^[\w-]+$/.test(String(part)) ? `.${String(part)}` : `.${JSON.stringify(String(part))}`;
  });
  return parts.join('').replace(/^\./, '');
}

export function configError(origin: string, path: readonly PropertyKey[], cause: string): OperatorError {
  return new OperatorError([origin, formatPath(path), cause].filter((part) => part !== '').join(': '));
}

/** Throws one line with the file, the key and the cause. `path` is where in the file the data was found. */
export function validate<T extends z.ZodType>(
  type: T,
  data: unknown,
  origin: string,
  path: PropertyKey[] = [],
): z.output<T> {
  const result = type.safeParse(data);
  if (result.success) return result.data;
  // A misspelt key is the likely cause of any other complaint.
  const { issues } = result.error;
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  throw configError(origin, [...path, ...(issue?.path ?? [])], issue?.message ?? 'invalid');
}
