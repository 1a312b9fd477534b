/** gzip and deflate for requests and answers. zlib does the work off the main thread. */

import { pipeline, Readable, type Transform } from 'node:stream';
import { promisify } from 'node:util';
import {
  constants,
  createDeflate,
  createGunzip,
  createGzip,
  createInflate,
  createInflateRaw,
  deflate,
  gzip,
} from 'node:zlib';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { describeError } from '../../shared/errors.js';
import { readAtMost } from '../../shared/net/read-body.js';
import { HttpError } from './errors.js';

const SMALLEST_COMPRESSED = 4096;
const QUICKLY = { level: constants.Z_BEST_SPEED, chunkSize: 64 * 1024 };
const ENCODERS = {
  gzip: { whole: promisify(gzip), stream: createGzip },
  deflate: { whole: promisify(deflate), stream: createDeflate },
};
// Lines of progress are left out, since a compressor would hold them back.
const COMPRESSIBLE = /^(text\/|application\/(json|javascript|openmetrics)|image\/svg)/;

export function inflaterFor(encoding: string, bytes: Buffer): Transform {
  if (encoding === 'gzip' || encoding === 'x-gzip') return createGunzip();
  if (encoding !== 'deflate') throw new HttpError(415, 'Content-Encoding must be gzip or deflate');
  // RFC 9110 §8.4.1.2: some clients leave out the zlib wrapper.
  const isWrapped = bytes.length > 1 && (bytes.readUInt8() & 0x0f) === 8 && bytes.readUInt16BE() % 31 === 0;
  return isWrapped ? createInflate() : createInflateRaw();
}

/** `limit` bounds the result. */
export async function decodeBody(bytes: Buffer, contentEncoding: string | undefined, limit: number): Promise<Buffer> {
  const encoding = contentEncoding?.toLowerCase() ?? 'identity';
  if (encoding === 'identity') return bytes;
  const inflater = inflaterFor(encoding, bytes).end(bytes);
  const body = await readAtMost(inflater, limit).catch((error: unknown) => {
    throw new HttpError(400, `the request is not valid ${encoding}: ${describeError(error)}`);
  });
  if (body === undefined)
    throw new HttpError(413, `the request expands to more than request_body_limit, ${limit} bytes`);
  return body;
}

function acceptedEncoding(header = ''): keyof typeof ENCODERS | undefined {
  const offers = header.toLowerCase().split(',');
  const names = offers.filter((offer) => !/;\s*q=0(\.0*)?\s*$/.test(offer)).map((offer) => offer.split(';')[0]?.trim());
  return (['gzip', 'deflate'] as const).find((name) => names.includes(name));
}

/** An `onSend` hook. */
export async function encodeAnswer(request: FastifyRequest, reply: FastifyReply, payload: unknown): Promise<unknown> {
  const isWhole = typeof payload === 'string' || Buffer.isBuffer(payload);
  if (isWhole ? payload.length < SMALLEST_COMPRESSED : !(payload instanceof Readable)) return payload;
  if (reply.hasHeader('content-encoding') || !COMPRESSIBLE.test(String(reply.getHeader('content-type'))))
    return payload;
  reply.header('vary', 'accept-encoding');
  const encoding = acceptedEncoding(request.headers['accept-encoding']);
  if (encoding === undefined) return payload;
  reply.header('content-encoding', encoding).removeHeader('content-length');
  if (isWhole) return ENCODERS[encoding].whole(payload, QUICKLY);
  // A failure of the source destroys the compressor, and fastify then ends the answer.
  return pipeline(payload as Readable, ENCODERS[encoding].stream(QUICKLY), () => {});
}
