/** `kumo.digest` and `kumo.secrets`, which read the same key sources. */
import { createHash, createHmac } from 'node:crypto';
import { resolve } from 'node:path';
import { crc32 } from 'node:zlib';
import { validate } from '../../config/table.js';
import { KeyReader } from '../../keys/key-reader.js';
import { keySource } from '../../keys/key-source.js';
import { andThen, type Maybe } from '../../maybe.js';
import { askForKey } from '../../policy/key-event.js';
import { defineClass, type HostFunction, type Library, type LuaContext, takingBytes } from '../binding.js';
import { asBytes, isTable } from './arguments.js';
import { ENCODINGS } from './encode.js';
import { encodeJson } from './serde.js';

const HMAC_HASHES = ['sha1', 'sha224', 'sha256', 'sha384', 'sha512'];
const HASHES = [...HMAC_HASHES, 'sha512_256', 'sha3_256', 'sha3_384', 'sha3_512'];

class Digest {
  readonly bytes: Buffer;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }
}

defineClass(Digest, {
  name: 'Digest',
  methods: { __tostring: ({ bytes }) => bytes.toString('hex') },
  fields: {
    bytes: ({ bytes }) => bytes,
    ...Object.fromEntries(
      Object.entries(ENCODINGS).map(([name, { encode }]) => [name, ({ bytes }: Digest) => encode(bytes)]),
    ),
  },
});

function digester(compute: (data: Buffer) => Buffer): HostFunction {
  return takingBytes((...parts: unknown[]) => {
    const data = parts.map((part) => (Buffer.isBuffer(part) ? part : Buffer.from(encodeJson(part))));
    return new Digest(compute(Buffer.concat(data)));
  });
}

function checksum(data: Buffer): Buffer {
  return Buffer.from(crc32(data).toString(16).padStart(8, '0'), 'hex');
}

export function cryptoLibrary({ folder, services, events }: LuaContext): Library {
  const keys = new KeyReader(services.clock, (event, args) => askForKey(events, event, args));
  const load = (written: unknown): Maybe<Buffer> => {
    // It may be binary, such as the result of an earlier HMAC, and must not be tidied as a file is.
    if (isTable(written) && Object.keys(written).join() === 'key_data') return asBytes(written.key_data, 'key_data');
    const source = validate(keySource, written, 'the key source');
    return keys.read(typeof source === 'string' ? resolve(folder, source) : source, 'the key source');
  };

  const digest: Record<string, HostFunction> = { crc32: digester(checksum) };
  for (const name of HASHES) {
    digest[name] = digester((data) => createHash(name.replace('_', '-')).update(data).digest());
  }
  for (const name of HMAC_HASHES) {
    digest[`hmac_${name}`] = (source: unknown, message: unknown): Maybe<Digest> => {
      const data = asBytes(message, 'the message');
      return andThen(load(source), (key) => new Digest(createHmac(name, key).update(data).digest()));
    };
  }
  return { kumo: { digest, secrets: { load } } };
}
