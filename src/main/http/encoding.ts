/** gzip and deflate for the admin API. zlib does the work off the main thread. */
import { pipeline, Readable } from 'node:stream';
import { promisify } from 'node:util';
import { constants, createDeflate, createGzip, deflate, gzip, inflateRaw, unzip } from 'node:zlib';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { describeError, errorCode } from '../../shared/errors.js';
import { HttpError } from './errors.js';

const SMALLEST_COMPRESSED = 4096;
const QUICKLY = { level: constants.Z_BEST_SPEED, chunkSize: 64 * 1024 };
const ENCODERS = {
  gzip: { whole: promisify(gzip), stream: createGzip },
  deflate: { whole: promisify(deflate), stream: createDeflate },
};
// Lines of progress are left out, since a compressor would hold them back.
const COMPRESSIBLE = /^(text\/|application\/(json|javascript|openmetrics)|image\/svg)/;

/** `limit` bounds the result. */
export async function decodeBody(bytes: Buffer, contentEncoding: string | undefined, limit: number): Promise<Buffer> {
  const encoding = contentEncoding?.toLowerCase() ?? 'identity';
  if (encoding === 'identity') return bytes;
  if (!/^((x-)?gzip|deflate)$/.test(encoding)) throw new HttpError(415, 'Content-Encoding must be gzip or deflate');
  // RFC 9110 §8.4.1.2: some clients leave out the zlib wrapper, whose first byte names method 8.
  const isBare = encoding === 'deflate' && ((bytes[0] ?? 0) & 0x0f) !== 8;
  try {
    return await promisify(isBare ? inflateRaw : unzip)(bytes, { maxOutputLength: limit });
  } catch (error) {
    if (errorCode(error) === 'ERR_BUFFER_TOO_LARGE') {
      throw new HttpError(413, `the request expands to more than request_body_limit, ${limit} bytes`);
    }
    throw new HttpError(400, `the request is not valid ${encoding}: ${describeError(error)}`);
  }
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
