/** The load source for HTTP injection: each connection posts a request, waits for its 200, and posts the next. */
import { once } from 'node:events';
import { Agent, type IncomingMessage, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { LOOPBACK } from '../../src/main/demo/sandbox/loopback.js';
import { bodyOfSize, NUMBER_WIDTH } from './message.js';
import type { Source, SourceOptions } from './source.js';

const padded = (number: number): string => String(number).padStart(NUMBER_WIDTH, '0');

export function startHttpSource({ port, shape, ledger, shouldSend }: SourceOptions): Source {
  const agent = new Agent({ keepAlive: true, noDelay: true });
  const content = {
    from: { email: 'bench@sender.test', name: 'Bench' },
    subject: 'Benchmark {{ number }}',
    text_body: `${bodyOfSize(shape.messageBytes)}\r\n{{ number }}\r\n`,
  };

  async function post(numbers: number[]): Promise<void> {
    const recipients = numbers.map((number) => ({
      email: `${padded(number)}@d${padded(number % shape.domains)}.test`,
      substitutions: { number: padded(number) },
    }));
    const headers = { 'content-type': 'application/json' };
    const sent = request({ agent, host: LOOPBACK, port, method: 'POST', path: '/api/inject/v1', headers });
    sent.end(JSON.stringify({ envelope_sender: 'bench@sender.test', content, recipients }));
    const [response] = (await once(sent, 'response')) as [IncomingMessage];
    const reply = await text(response);
    if (response.statusCode !== 200 || JSON.parse(reply).success_count !== numbers.length)
      throw new Error(`Refused with ${response.statusCode}: ${reply.slice(0, 300)}`);
  }

  async function work(): Promise<void> {
    for (;;) {
      const sentAtMs = performance.now();
      const numbers: number[] = [];
      while (numbers.length < (shape.recipientsPerRequest ?? 1) && shouldSend(sentAtMs))
        numbers.push(ledger.recordSend(sentAtMs));
      if (numbers.length === 0) return;
      await post(numbers);
      const nowMs = performance.now();
      for (const number of numbers) ledger.recordAcceptance(number, nowMs);
    }
  }

  return { finished: Promise.all(Array.from({ length: shape.connections }, work)), close: () => agent.destroy() };
}
