import type { Diagnostics } from '../../shared/diagnostics.js';
import { describeError } from '../../shared/errors.js';
import { Capture, type CaptureLists } from '../../shared/records/capture.js';
import type { ParsedRecord } from '../../shared/records/record.js';
import { renderRecord } from '../../shared/templates/record-template.js';

export interface OutletConfig extends CaptureLists {
  per_record: Record<string, { enable: boolean; template?: string | undefined } | undefined>;
}

/** What the log files, or one webhook, take of the records. */
export class Outlet {
  readonly #config: OutletConfig;
  readonly #label: string;
  readonly #diagnostics: Diagnostics;
  readonly #capture: Capture;
  readonly #faultyTypes = new Set<string>();

  constructor(config: OutletConfig, label: string, diagnostics: Diagnostics) {
    this.#config = config;
    this.#label = label;
    this.#diagnostics = diagnostics;
    this.#capture = new Capture(config);
  }

  takes({ type }: ParsedRecord): boolean {
    return this.#settingsFor(type)?.enable ?? true;
  }

  /** A record comes with what any outlet captures. This leaves only what this one does. */
  json(record: ParsedRecord): string {
    const capture = this.#capture;
    return JSON.stringify({
      ...record,
      meta: capture.pickMeta(record.meta),
      headers: capture.pickHeaders(record.headers),
    });
  }

  /** Ends in a newline. If the template fails it is the JSON, so that no record is lost. */
  text(record: ParsedRecord, json = this.json(record)): string {
    const { type } = record;
    const template = this.#settingsFor(type)?.template;
    try {
      if (template !== undefined) return renderRecord(template, json);
    } catch (error) {
      const cause = describeError(error).split('\n')[0];
      if (!this.#faultyTypes.has(type))
        this.#diagnostics.error(`${this.#label}: the template failed on a ${type} record, so JSON is used: ${cause}`);
      this.#faultyTypes.add(type);
    }
    return `${json}\n`;
  }

  #settingsFor(type: string): OutletConfig['per_record'][string] {
    return this.#config.per_record[type] ?? this.#config.per_record.Any;
  }
}
