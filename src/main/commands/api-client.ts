import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { text } from 'node:stream/consumers';
import { describeError, OperatorError } from '../../shared/errors.js';

const DEFAULT_ENDPOINT = 'http://127.0.0.1:8000';
const SILENCE_MS = 60_000;

export interface EndpointFlag {
  endpoint?: string;
}

function urlOf({ endpoint }: EndpointFlag, path: string): URL {
  const base = (
    endpoint ??
    (process.env.SHARDPOST_ENDPOINT || process.env.KUMO_KCLI_ENDPOINT || DEFAULT_ENDPOINT)
  ).trim();
  const url = `${/^https?:\/\//i.test(base) ? '' : 'http://'}${base.replace(/\/+$/, '')}${path}`;
  if (!URL.canParse(url)) throw new OperatorError(`the endpoint is not a URL such as ${DEFAULT_ENDPOINT}`);
  return new URL(url);
}

/** Posts JSON to a running server, or gets the path if there is no body. Any status but 200 is an error. */
export async function callApi(flags: EndpointFlag, path: string, body?: object): Promise<IncomingMessage> {
  const url = urlOf(flags, path);
  const options = body === undefined ? {} : { method: 'POST', headers: { 'content-type': 'application/json' } };
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const request = (url.protocol === 'https:' ? httpsRequest : httpRequest)(
      url,
      { ...options, timeout: SILENCE_MS },
      resolve,
    );
    request.on('timeout', () => request.destroy(new Error('it has been silent for a minute')));
    request.on('error', (error) =>
      reject(new OperatorError(`cannot reach the server at ${url.origin}: ${describeError(error)}`)),
    );
    request.end(body && JSON.stringify(body));
  });
  if (response.statusCode === 200) return response;
  throw new OperatorError(
    `the server answered ${response.statusCode}: ${(await text(response)).replace(/^Error: /, '')}`,
  );
}
