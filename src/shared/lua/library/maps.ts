/** Maps that Lua indexes with a domain, an IP address or a text. They are userdata, so `kumo.memoize` keeps them whole. */
import { addressBits, type Cidr, cidrsContain, parseCidr } from '../../net/cidr.js';
import { entryForDomain, normalizeDomain } from '../../net/domain.js';
import { parseEndpoint } from '../../net/endpoint.js';
import { compilePattern } from '../../shaping/regex.js';
import { defineClass, type Library, type Results, results } from '../binding.js';
import { asText, entriesOf } from './arguments.js';
import { searchWithinLimit } from './regex.js';

interface Writable {
  set(key: string, value: unknown): void;
}

class DomainMap implements Writable {
  readonly entries = new Map<string, unknown>();

  set(domain: string, value: unknown): void {
    if (value === undefined) this.entries.delete(normalizeDomain(domain));
    else this.entries.set(normalizeDomain(domain), value);
  }
}

class CidrMap implements Writable {
  readonly #entries = new Map<string, { range: Cidr; value: unknown }>();
  /** The host bits of the ranges, narrowest first. */
  #widths: bigint[] = [];

  set(text: string, value: unknown): void {
    const range = parseCidr(text);
    const key = `${range.network}/${range.hostBits}`;
    if (value === undefined) this.#entries.delete(key);
    else this.#entries.set(key, { range, value });
    if (!this.#widths.includes(range.hostBits)) {
      this.#widths = [...this.#widths, range.hostBits].sort((a, b) => Number(a - b));
    }
  }

  get(text: string): unknown {
    const address = hostOf(text);
    const bits = addressBits(address);
    if (bits === undefined) return undefined;
    for (const width of this.#widths) {
      const entry = this.#entries.get(`${bits >> width}/${width}`);
      if (entry !== undefined && cidrsContain([entry.range], address)) return entry.value;
    }
    return undefined;
  }
}

class RegexSetMap {
  readonly #entries: { regex: RegExp; value: unknown }[];

  constructor(entries: unknown) {
    this.#entries = entriesOf(entries ?? {}, 'the map').map(([key, value]) => ({ regex: compilePattern(key), value }));
  }

  get(text: string): unknown {
    const regexes = this.#entries.map(({ regex }) => regex);
    return searchWithinLimit(regexes, text, () => this.#entries.find(({ regex }) => regex.test(text))?.value);
  }
}

function hostOf(text: string): string {
  try {
    return parseEndpoint(text).host;
  } catch {
    return text;
  }
}

function assign(map: Writable, key: unknown, value: unknown): void {
  map.set(asText(key, 'the key'), value);
}

function filled(map: Writable, entries: unknown): Writable {
  for (const [key, value] of entriesOf(entries ?? {}, 'the map')) map.set(key, value);
  return map;
}

defineClass(DomainMap, {
  name: 'DomainMap',
  methods: {
    __index: ({ entries }, key: unknown) => entryForDomain(entries, normalizeDomain(asText(key, 'the key'))),
    __newindex: assign,
    __pairs({ entries }): () => Results {
      const remaining = entries.entries();
      return () => results(...(remaining.next().value ?? [undefined]));
    },
  },
});

defineClass(CidrMap, {
  name: 'CidrMap',
  methods: { __index: (self, key: unknown) => self.get(asText(key, 'the key')), __newindex: assign },
});

defineClass(RegexSetMap, {
  name: 'RegexSetMap',
  methods: { __index: (self, key: unknown) => self.get(asText(key, 'the key')) },
});

export function mapLibrary(): Library {
  return {
    kumo: {
      domain_map: { new: (entries: unknown) => filled(new DomainMap(), entries) },
      cidr: { make_map: (entries: unknown) => filled(new CidrMap(), entries) },
      regex_set_map: { new: (entries: unknown) => new RegexSetMap(entries) },
    },
  };
}
