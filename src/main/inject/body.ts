/** Reads an injection request, within the byte budget and the limits on its size. */

import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { gunzipSync } from 'node:zlib';
import type { Config } from '../../shared/config/load.js';
import { validate } from '../../shared/config/table.js';
import { describeError } from '../../shared/errors.js';
import { type InjectRequest, recipientSchema, requestSchema, structuredContent } from '../../shared/inject/request.js';
import { parseJson } from '../../shared/json.js';
import { inflaterFor } from '../http/encoding.js';
import { HttpError } from '../http/errors.js';
import type { Allowance } from './allowance.js';

const MOST_VALUES = 2_000_000;
const MOST_FIELD_VALUES = 10_000;
const LARGEST_INLINE_GUNZIP = 64 * 1024;

export interface Limit {
  name: string;
  bytes: number;
}

async function collect(stream: Readable, { name, bytes }: Limit, allowance: Allowance): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  // Destroying a request would close its socket before the refusal is sent.
  for await (const chunk of stream.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > bytes) throw new HttpError(413, `the request is larger than ${name}, ${bytes} bytes`);
    chunks.push(chunk);
    if (!allowance.spend(chunk.length)) await allowance.waitForRoom();
  }
  return Buffer.concat(chunks);
}

/** A small body costs less to expand than to hand to another thread. Undefined leaves it, and its faults, to a stream. */
function gunzipIfSmall(bytes: Buffer, limit: number): Buffer | undefined {
  if (bytes.length > LARGEST_INLINE_GUNZIP) return undefined;
  try {
    return gunzipSync(bytes, { maxOutputLength: Math.min(limit, LARGEST_INLINE_GUNZIP) });
  } catch {
    return undefined;
  }
}

export async function readBody(
  http: IncomingMessage,
  asSent: Limit,
  inflated: Limit,
  allowance: Allowance,
): Promise<Buffer> {
  const bytes = await collect(http, asSent, allowance);
  const encoding = http.headers['content-encoding']?.toLowerCase() ?? 'identity';
  if (encoding === 'identity') return bytes;
  const small = encoding === 'gzip' ? gunzipIfSmall(bytes, inflated.bytes) : undefined;
  if (small !== undefined) {
    if (!allowance.spend(small.length)) await allowance.waitForRoom();
    return small;
  }
  const inflater = inflaterFor(encoding, bytes).end(bytes);
  try {
    return await collect(inflater, inflated, allowance);
  } catch (error) {
    if (error instanceof HttpError) throw error;
    throw new HttpError(400, `the request is not valid ${encoding}: ${describeError(error)}`);
  } finally {
    inflater.destroy();
  }
}

export async function readText(http: IncomingMessage, config: Config, allowance: Allowance): Promise<string> {
  const asSent = { name: 'request_body_limit', bytes: config.http_listener.request_body_limit };
  const inflated = { name: 'max_inflated_size', bytes: config.injection.max_inflated_size };
  return (await readBody(http, asSent, inflated, allowance)).toString();
}

function countValues(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  return Object.values(value).reduce((sum: number, member) => sum + 1 + countValues(member), 0);
}

// zod lists every fault, at some hundred bytes each, so it is never given more than a few thousand values at once.
function checkRequest(data: unknown): InjectRequest {
  const given = Object(data) as Record<string, unknown>;
  for (const name of ['content', 'trace_headers']) {
    if (countValues(given[name]) > MOST_FIELD_VALUES)
      throw new Error(`${name}: has more than ${MOST_FIELD_VALUES} values`);
  }
  const listed: unknown[] | undefined = Array.isArray(given.recipients) ? given.recipients : undefined;
  const request = validate(requestSchema, listed === undefined ? data : { ...given, recipients: [] }, '');
  const { content } = request;
  return {
    ...request,
    recipients: (listed ?? []).map((item, index) => validate(recipientSchema, item, '', ['recipients', index])),
    content: typeof content === 'string' ? content : validate(structuredContent, content, '', ['content']),
  };
}

export function parseRequest(text: string): InjectRequest {
  try {
    return checkRequest(parseJson(text, MOST_VALUES));
  } catch (error) {
    if (error instanceof SyntaxError) throw new HttpError(400, `the request is not valid JSON: ${error.message}`);
    throw new HttpError(422, describeError(error));
  }
}
