import { BounceClassifier } from '../../src/shared/bounces/classifier.js';
import { Capture } from '../../src/shared/records/capture.js';
import { RecordFormatter, renderPlace } from '../../src/shared/records/record.js';
import { response } from '../../src/shared/smtp/response.js';

const formatter = new RecordFormatter('node', { classifier: new BounceClassifier([]), capture: new Capture() });

/** A line as a shard would report it. */
export function record(
  reply: string,
  atMs: number,
  {
    type = 'TransientFailure',
    recipients = ['ada@shop.test'],
    queue = 'shop.test',
    source = 'ip-a',
    site = 'mx.bigmail.test',
    protocol = 'ESMTP',
  } = {},
): string {
  const meta = JSON.stringify({ reception_protocol: protocol });
  const subject = {
    id: 'id',
    sender: 'news@app.test',
    recipients,
    queue,
    size: 1,
    createdAtMs: atMs,
    attempts: 0,
    meta,
  };
  const place = renderPlace(site === '' ? {} : { site: `${source}->${site}@smtp_client`, source });
  return formatter.format(type, subject, response(Number(reply.slice(0, 3)), reply.slice(4), 'RCPT TO'), place, atMs);
}

export function rule(block: string, { regex = '"slow"', action = '"Suspend"', duration = '1h', more = '' } = {}) {
  return `[[${block}.automation]]\nregex = ${regex}\naction = ${action}\nduration = "${duration}"\n${more}\n`;
}
