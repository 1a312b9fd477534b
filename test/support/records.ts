/** Reads a server's log records the way an operator's tools would: from the files, by the documented names. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { waitFor } from './wait.js';

export interface LogRecord {
  type: string;
  id: string;
  sender: string;
  recipient: string;
  queue: string;
  site: string;
  size: number;
  response: {
    code: number;
    enhanced_code: { class: number; subject: number; detail: number } | null;
    content: string;
    command: string | null;
  };
  peer_address: { name: string; addr: string } | null;
  num_attempts: number;
  event_time: string;
  created_time: string;
  [field: string]: unknown;
}

/** A record's response on one line, such as `550 5.1.1 no such user`. */
export function responseOf({ response: { code, enhanced_code: enhanced, content } }: LogRecord): string {
  const status = enhanced && `${enhanced.class}.${enhanced.subject}.${enhanced.detail}`;
  return [code, status, content].filter(Boolean).join(' ');
}

/** A record's type and response, such as `Bounce 550 5.1.1 no such user`. */
export function summaryOf(record: LogRecord): string {
  return `${record.type} ${responseOf(record)}`.trim();
}

const FINAL = ['Delivery', 'Bounce', 'Expiration'];

export class Records {
  constructor(readonly folder: string) {}

  /** Paths, oldest first. */
  segments(): string[] {
    const names = existsSync(this.folder) ? readdirSync(this.folder) : [];
    return names
      .filter((name) => name.endsWith('.jsonl'))
      .sort()
      .map((name) => join(this.folder, name));
  }

  /** The records written so far whose fields equal those of `where`. */
  all(where: Partial<LogRecord> = {}): LogRecord[] {
    // What follows the last newline is nothing, or a record still being written.
    const lines = this.segments().flatMap((path) => readFileSync(path, 'utf8').split('\n').slice(0, -1));
    const records = lines.map((line): LogRecord => JSON.parse(line));
    return records.filter((record) => Object.entries(where).every(([field, value]) => record[field] === value));
  }

  /** Waits for at least `count` such records, and returns all that there are. */
  several(count: number, where: Partial<LogRecord>): Promise<LogRecord[]> {
    return this.#waitFor(`${count} of ${JSON.stringify(where)}`, () => {
      const found = this.all(where);
      return found.length >= count ? found : undefined;
    });
  }

  first(where: Partial<LogRecord>): Promise<LogRecord> {
    return this.#waitFor(JSON.stringify(where), () => this.all(where)[0]);
  }

  /** Waits for the record of the first attempt to deliver to this recipient, whatever came of it. */
  firstAttempt(recipient: string): Promise<LogRecord> {
    return this.#waitFor(`an attempt for ${recipient}`, () =>
      this.all({ recipient }).find(({ type }) => type === 'TransientFailure' || FINAL.includes(type)),
    );
  }

  /** Waits until this recipient is delivered, bounced or expired, and returns all its records. */
  history(recipient: string): Promise<LogRecord[]> {
    return this.#waitFor(`a final record for ${recipient}`, () => {
      const found = this.all({ recipient });
      return found.some(({ type }) => FINAL.includes(type)) ? found : undefined;
    });
  }

  #waitFor<T>(what: string, probe: () => T | undefined): Promise<T> {
    const latest = () => this.all().slice(-10);
    const describe = (record: LogRecord) => `\n  ${record.recipient}: ${summaryOf(record)}`;
    return waitFor(() => `${what}; the latest records are:${latest().map(describe).join('')}`, probe);
  }
}
