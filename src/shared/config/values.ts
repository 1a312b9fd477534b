/** The kinds of value that keys take. Each accepts every unambiguous way of typing it. */
import { z } from 'zod';
import { describeError } from '../errors.js';
import { parseRate } from '../limits/rate.js';
import { isHeaderName } from '../message/headers.js';
import { parseCidr } from '../net/cidr.js';
import { isHostName, normalizeDomain } from '../net/domain.js';
import { parseDuration } from '../time/duration.js';

export type Value<Output, Input> = z.ZodType<Output, Input>;

/** How a value is usually written, for the OpenAPI document. */
type Shape = z.core.JSONSchema.BaseSchema;

/** A value that `parse` reads. What it throws is shown to the operator. */
export function parsed<Output, Input = string>(
  parse: (input: Input) => Output,
  shape: Shape = {},
): Value<Output, Input> {
  return z
    .custom<Input>()
    .meta(shape)
    .transform((input, context) => {
      try {
        if (input === undefined) throw new Error('this key is required');
        return parse(input);
      } catch (error) {
        context.issues.push({ code: 'custom', message: describeError(error), input });
        return z.NEVER;
      }
    });
}

/** Also drops the zero-width spaces that come along with a paste. */
export function trimmed(typed: string): string {
  return typed.replace(/[\u200b\u2060]/g, '').trim();
}

/** A value that is written as text, or as a bare number or boolean. */
export function scalar<Output, Input = string>(
  parse: (text: string) => Output,
  shape: Shape = { type: 'string' },
): Value<Output, Input> {
  return parsed((input: Input) => {
    if (typeof input === 'object' || typeof input === 'function') {
      throw new Error(`expected a single value, not ${input === null ? 'null' : 'a list or table'}`);
    }
    return parse(trimmed(String(input)));
  }, shape);
}

export const text = scalar((value) => {
  if (value === '' || /\p{Cc}/u.test(value)) throw new Error('expected one line of text');
  return value;
});

export const headerName = text.refine(isHeaderName, 'this is not a header name');

export const flag = scalar<boolean, boolean>(
  (value) => {
    if (!/^(true|false)$/i.test(value)) throw new Error(`"${value}" is not true or false`);
    return value.toLowerCase() === 'true';
  },
  { type: 'boolean' },
);

function parseInteger(value: string, least: number, most: number): number {
  const number = /^(\d[\d_]*|\d{1,3}(,\d{3})+)$/.test(value) ? Number(value.replace(/[,_]/g, '')) : Number.NaN;
  if (!(number >= least && number <= most))
    throw new Error(`"${value}" is not a whole number from ${least} to ${most}`);
  return number;
}

const LARGEST_COUNT = 2 ** 31 - 1;

export function integer(least: number, most = LARGEST_COUNT): Value<number, number> {
  return scalar((value) => parseInteger(value, least, most), { type: 'integer', minimum: least, maximum: most });
}

export const port = integer(1, 65535);

export interface Limit {
  count: number;
  isLocal: boolean;
}

export const limit = scalar<Limit, number | string>((value) => {
  const digits = value.replace(/^local\s*:\s*/i, '');
  return { count: parseInteger(digits, 1, LARGEST_COUNT), isLocal: digits !== value };
});

/** In milliseconds. */
export const duration = scalar<number, number | string>(parseDuration, {
  anyOf: [
    { type: 'string', examples: ['1h 30m'] },
    { type: 'number', description: 'Seconds.' },
  ],
});
export const timeout = duration.refine((ms) => ms > 0, 'must be longer than zero');
export const rate = scalar(parseRate);

export const hostName = scalar((value) => {
  const name = normalizeDomain(value);
  if (!isHostName(name) && !/^\[[\w:.]+\]$/.test(name)) throw new Error(`"${value}" is not a host name`);
  return name;
});

function parseSize(value: string): number {
  const [, digits, prefix, binary] = /^([\d_]+(?:\.\d+)?|\d{1,3}(?:,\d{3})+)\s*(?:([kmgt])(i)?)?b?$/i.exec(value) ?? [];
  if (digits === undefined) throw new Error(`"${value}" is not a size; write bytes, or one like "20 MiB" or "1 GB"`);
  const power = prefix === undefined ? 0 : 1 + 'kmgt'.indexOf(prefix.toLowerCase());
  return Math.floor(Number(digits.replace(/[,_]/g, '')) * (binary === undefined ? 1000 : 1024) ** power);
}

/** In bytes. */
export function size(most = Number.MAX_SAFE_INTEGER): Value<number, number | string> {
  return scalar((value) => parseInteger(String(parseSize(value)), 1, most));
}

/** An amount to keep free: so many bytes or inodes, or a share of all there are. */
export type Reserve = { amount: number } | { percent: number };

export const reserve = scalar<Reserve, number | string>((value) => {
  if (!value.endsWith('%')) return { amount: parseSize(value) };
  const percent = /^[\d.]+\s*%$/.test(value) ? Number(value.slice(0, -1)) : Number.NaN;
  if (!(percent <= 100)) throw new Error(`"${value}" is not a percentage from 0% to 100%`);
  return { percent };
});

/** The one of `names` that was meant, in whatever letter case and with whatever between its words. */
export function meantName<Name extends string>(typed: string, names: readonly Name[]): Name | undefined {
  const fold = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, '');
  return names.find((name) => fold(name) === fold(typed));
}

export function oneOf<const Name extends string>(...names: Name[]): Value<Name, Name> {
  return scalar(
    (value) => {
      const name = meantName(value, names);
      if (name === undefined) throw new Error(`"${value}" is not one of ${names.join(', ')}`);
      return name;
    },
    { type: 'string', enum: names },
  );
}

/** A list. A lone item may be written without the brackets, and in Lua an empty list is an empty table. */
export function list<T extends z.ZodType>(item: T): Value<z.output<T>[], z.input<T>[]> {
  const wrap = (input: z.input<T>[]): z.input<T>[] => {
    if (Array.isArray(input) || input === undefined) return input;
    return z.core.util.isPlainObject(input) && Object.keys(input).length === 0 ? [] : [input];
  };
  return z.preprocess(wrap, z.array(item, 'this key is required')) as unknown as Value<z.output<T>[], z.input<T>[]>;
}

export const cidrs = list(scalar(parseCidr));

/** Gives each key of a table its usual spelling. Two that then agree are refused, since either could be meant. */
function respelled<T extends z.ZodType>(type: T, spell: (typed: string) => string): Value<z.output<T>, z.input<T>> {
  const respell = (input: unknown, context: z.core.$RefinementCtx): unknown => {
    if (!z.core.util.isPlainObject(input)) return input;
    const typedAs = new Map<string, string>();
    for (const typed of Object.keys(input)) {
      const name = spell(trimmed(typed));
      const earlier = typedAs.get(name);
      if (earlier !== undefined) {
        const message = `this is another spelling of ${JSON.stringify(earlier)}; keep one of the two`;
        context.issues.push({ code: 'custom', message, input, path: [typed] });
      }
      typedAs.set(name, typed);
    }
    return Object.fromEntries(Array.from(typedAs, ([name, typed]) => [name, input[typed]]));
  };
  return z.preprocess(respell, type) as unknown as Value<z.output<T>, z.input<T>>;
}

/** A table whose keys the operator chooses. */
export function named<T extends z.ZodType>(
  value: T,
  spell = (typed: string): string => typed,
): Value<Record<string, z.output<T>>, z.input<z.ZodRecord<z.ZodString, T>>> {
  return respelled(z.record(z.string(), value, 'expected a table'), spell);
}

/** The same, where the keys are domains, each of which may start with `*.`. They come out normalised. */
export function byDomain<T extends z.ZodType>(value: T): ReturnType<typeof named<T>> {
  return named(value, (typed) =>
    typed.startsWith('*.') ? `*.${normalizeDomain(typed.slice(2))}` : normalizeDomain(typed),
  );
}

/** A table whose key names a choice, as in `{ MXSuffix = "..." }`, and is read as `oneOf` reads a value. */
export function choice<T extends z.ZodObject>(type: T): Value<z.output<T>, z.input<T>> {
  return respelled(type, (typed) => meantName(typed, Object.keys(type.shape)) ?? typed);
}
