/** `kumo.uuid`, by RFC 9562. */
import { randomUUID } from 'node:crypto';
import { IdSource } from '../../message/id.js';
import { defineClass, type Library, type LuaContext } from '../binding.js';
import { asText } from './arguments.js';

class Uuid {
  readonly hex: string;

  constructor(digits: string) {
    this.hex = digits.replaceAll('-', '').toLowerCase();
  }

  toString(): string {
    return this.hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  }
}

defineClass(Uuid, {
  name: 'Uuid',
  methods: { __tostring: (self) => String(self) },
  fields: {
    bytes: ({ hex }) => Buffer.from(hex, 'hex'),
    simple: ({ hex }) => hex,
    hyphenated: (self) => String(self),
    braced: (self) => `{${self}}`,
    urn: (self) => `urn:uuid:${self}`,
  },
});

function parse(value: unknown): Uuid {
  const text = asText(value, 'the UUID');
  const digits = text.replace(/^urn:uuid:(.*)$|^\{(.*)\}$/, '$1$2');
  if (!/^[\da-f]{8}(-?)(?:[\da-f]{4}\1){3}[\da-f]{12}$/i.test(digits)) throw new Error(`"${text}" is not a UUID`);
  return new Uuid(digits);
}

export function uuidLibrary({ services: { clock } }: LuaContext): Library {
  const ids = new IdSource();
  const uuid = {
    parse,
    new_v1: () => new Uuid(ids.next(clock.now())),
    new_v4: () => new Uuid(randomUUID()),
    // The random bits and the variant are where version 4 has them.
    new_v7: () => new Uuid(`${Math.floor(clock.now()).toString(16).padStart(12, '0')}7${randomUUID().slice(15)}`),
  };
  return { kumo: { uuid } };
}
