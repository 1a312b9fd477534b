import { statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses, message } from '../support/mail.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const RFC_3339 = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d+Z$/;
const isClosed = (segment: string) => (statSync(segment).mode & 0o222) === 0;

describe('with segments of limited size', () => {
  const world = shared(() => World.start({ config: { logs: { max_file_size: 10_000 } } }));

  test('a relayed message leaves a Reception and a Delivery, with every documented field', async () => {
    const { server } = world();
    const [id] = await server.send({ to: 'ada@example.test' });
    const [reception, delivery] = await server.records.history('ada@example.test');
    const aboutNow = expect.closeTo(Date.now() / 1000, -2);
    const common = {
      id,
      sender: 'news@app.test',
      recipient: 'ada@example.test',
      queue: 'example.test',
      size: expect.toSatisfy((size) => size >= message().length),
      timestamp: aboutNow,
      created: aboutNow,
      event_time: expect.stringMatching(RFC_3339),
      created_time: expect.stringMatching(RFC_3339),
      num_attempts: 0,
      bounce_classification: 'Uncategorized',
      feedback_report: null,
      meta: {},
      headers: {},
      reception_protocol: 'ESMTP',
      nodeid: expect.stringMatching(UUID),
    };
    expect(id).toMatch(/^[0-9a-f]{12}1[0-9a-f]{19}$/);
    expect(reception).toMatchObject({
      ...common,
      type: 'Reception',
      site: '',
      response: { code: 250, enhanced_code: null, content: '', command: null },
      peer_address: { name: 'app.test', addr: '127.0.0.1' },
      egress_pool: null,
      egress_source: null,
      source_address: null,
      delivery_protocol: null,
    });
    expect(delivery).toEqual({
      ...common,
      type: 'Delivery',
      site: 'unspecified->mx.example.test@smtp_client',
      response: { code: 250, enhanced_code: { class: 2, subject: 0, detail: 0 }, content: 'queued', command: '.\r\n' },
      peer_address: { name: 'mx.example.test.', addr: '127.0.0.1' },
      egress_pool: 'unspecified',
      egress_source: 'unspecified',
      source_address: { address: expect.stringMatching(/^127\.0\.0\.1:\d+$/) },
      delivery_protocol: 'ESMTP',
      session_id: expect.stringMatching(UUID),
    });
  });

  test("quotes and control characters in a peer's reply survive as JSON", async () => {
    await world().domain('odd.test', { RCPT: '550 5.1.1 "ada" \\ is\tunbekannt\x01 ü' });
    expect(await world().outcome('ada@odd.test')).toMatch(/^Bounce 550 5\.1\.1 "ada" \\ is.unbekannt.* ü$/);
  });

  test('a full segment is closed and made read-only, and no record is lost or cut', async () => {
    const { server } = world();
    const peer = await world().domain('busy.test');
    await server.sendEach(addresses(100, 'busy.test'));
    const deliveries = await server.records.several(100, { type: 'Delivery', queue: 'busy.test' });
    expect(deliveries.map(({ recipient }) => recipient).sort()).toEqual(peer.recipients.sort());

    const older = server.records.segments().slice(0, -1);
    expect(older.length).toBeGreaterThan(0);
    for (const segment of older) expect(segment).toMatch(/\/\d{8}-\d{6}\.\d+\.jsonl$/);
    await waitFor('the older segments to be closed', () => older.every(isClosed));
  });

  test('a segment left open by a crash is closed at the next start', async () => {
    const { server } = world();
    await world().attempt('last@example.test');
    await server.kill();
    const leftBehind = server.records.segments();
    await server.start();
    expect(leftBehind.filter((segment) => !isClosed(segment))).toEqual([]);
  });
});

test('a segment is closed after max_segment_duration, even when idle', async () => {
  const world = await World.start({ shards: 1, config: { logs: { max_segment_duration: '200ms' } } });
  const { records } = world.server;
  await world.attempt('ada@example.test');
  await waitFor('every segment to be closed', () => records.segments().every(isClosed));
  const before = records.segments().length;
  await world.attempt('bob@example.test');
  expect(records.segments().length).toBeGreaterThan(before);
});
