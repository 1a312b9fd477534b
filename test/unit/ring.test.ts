import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect, test, vi } from 'vitest';
import { createRing, RingReader, RingWriter } from '../../src/shared/threads/ring.js';
import { fc } from './property.js';

function pausedReader(ring: SharedArrayBuffer) {
  const frames: string[] = [];
  const reader = new RingReader(ring, (batch) => frames.push(...batch.map(String)));
  reader.close();
  return { frames, reader };
}

test('frames of any size come out whole and in order', () =>
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.string({ maxLength: 700, size: 'max' }), fc.boolean())), (steps) => {
      const ring = createRing(512);
      const writer = new RingWriter(ring);
      const { frames, reader } = pausedReader(ring);
      const turn = () => {
        writer.publish();
        reader.poll();
      };
      for (const [text, isRead] of steps) {
        writer.write([Buffer.from(text.slice(0, 5)), Buffer.from(text.slice(5))]);
        if (isRead) turn();
      }
      for (let left = 100; left > 0; left--) turn();
      expect(frames).toEqual(steps.map(([text]) => text));
      expect(writer.backlogBytes).toBe(0);
    }),
  ));

test('a frame that a dead writer left half written is dropped', () => {
  const ring = createRing(64);
  const { frames, reader } = pausedReader(ring);
  const dead = new RingWriter(ring);
  dead.write([Buffer.alloc(200, 'x')]);
  dead.publish();
  dead.publish = () => {};
  reader.poll();
  const next = new RingWriter(ring);
  next.write([Buffer.from('whole')]);
  next.publish();
  reader.poll();
  expect(frames).toEqual(['whole']);
});

test('a writer on another thread waits for room, and is woken', async () => {
  const ring = createRing(1024);
  const numbers: number[] = [];
  const reader = new RingReader(ring, (frames) => numbers.push(...frames.map((frame) => Number(String(frame)))));
  const worker = new Worker(
    `const { workerData } = require('node:worker_threads');
     setInterval(() => {}, 1000);
     import(workerData.module).then(({ RingWriter }) => {
       const writer = new RingWriter(workerData.ring, () => process.exit());
       for (let n = 0; n < 20000; n++) writer.write([Buffer.from(String(n).padStart(n % 2000))]);
       writer.publish();
     });`,
    {
      eval: true,
      workerData: { ring, module: new URL('../../dist/src/shared/threads/ring.js', import.meta.url).href },
    },
  );
  await once(worker, 'exit');
  await vi.waitFor(() => expect(numbers).toHaveLength(20000));
  reader.close();
  expect(numbers.every((number, index) => number === index)).toBe(true);
});
