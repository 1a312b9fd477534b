/** Two destinations that are not SMTP: a maildir for each mailbox, and an index that the policy writes in batches. */
import { appendFile } from 'node:fs/promises';
import type { Mta } from 'shardpost';

const INDEX = new URL('index.jsonl', import.meta.url);

export default function policy(mta: Mta): void {
  mta.on('get_queue_config', (domain) => {
    if (domain === 'inbox.test') return mta.makeQueueConfig({ protocol: { maildir_path: 'mail/{{ local_part }}' } });
    if (domain !== 'index.test') return undefined;
    return mta.makeQueueConfig({ protocol: { custom: { constructor: 'make.index', batch_size: 100 } } });
  });

  mta.on('make.index', () => ({
    async send_batch(messages): Promise<string> {
      const rows = messages.map((message) => ({
        id: message.id,
        subject: message.getFirstNamedHeaderValue('Subject'),
      }));
      await appendFile(INDEX, rows.map((row) => `${JSON.stringify(row)}\n`).join(''));
      return `indexed ${rows.length}`;
    },
  }));
}
