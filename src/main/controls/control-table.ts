/** The entries in memory, and the rules by which a new one replaces an old one. */
import { randomUUID } from 'node:crypto';
import {
  type Control,
  type ControlKind,
  type Controls,
  type NewControl,
  NO_CONTROLS,
  type QueueCriteria,
} from '../../shared/controls/controls.js';
import { normalizeDomain } from '../../shared/net/domain.js';

const KINDS = Object.keys(NO_CONTROLS) as ControlKind[];

interface Row {
  kind: ControlKind;
  subject: string;
  entry: Control;
}

function normalize({ campaign, tenant, domain, routing_domain, queue_names }: QueueCriteria): QueueCriteria {
  if (queue_names?.length) return { queue_names: [...new Set(queue_names)].sort() };
  return {
    campaign,
    tenant,
    domain: domain && normalizeDomain(domain),
    routing_domain: routing_domain && normalizeDomain(routing_domain),
  };
}

/** What an entry is about: two entries with the same criteria have the same subject. */
function subjectOf(control: NewControl): string {
  if (control.kind === 'readySuspensions') return JSON.stringify([control.kind, control.name]);
  if (control.kind !== 'overrides') return JSON.stringify([control.kind, normalize(control.criteria)]);
  return JSON.stringify([control.kind, control.source, control.scope, control.target, control.key]);
}

// Each rule has a row of its own, so that a brief effect never cuts short an operator's entry or another rule's.
function rowKey(control: NewControl): string {
  return `${subjectOf(control)}${control.rule?.hash ?? ''}`;
}

export class ControlTable {
  readonly #rows = new Map<string, Row>();

  constructor(controls: Controls) {
    for (const kind of KINDS) {
      for (const { id, ...entry } of controls[kind]) this.#set({ kind, ...entry } as NewControl, id);
    }
  }

  get size(): number {
    return this.#rows.size;
  }

  /** The entry that the same rule made for the same subject. */
  earlierEffect(control: NewControl): Control | undefined {
    return control.rule === undefined ? undefined : this.#rows.get(rowKey(control))?.entry;
  }

  /** An operator's entry replaces all others with the same criteria. */
  put(control: NewControl, id: string = randomUUID()): string {
    if (control.rule === undefined) {
      const subject = subjectOf(control);
      this.#remove((row) => row.subject === subject);
    }
    this.#set(control, id);
    return id;
  }

  cancel(kind: ControlKind, id: string): boolean {
    return this.#remove((row) => row.kind === kind && row.entry.id === id);
  }

  dropEnded(nowMs: number): boolean {
    return this.#remove(({ entry }) => entry.expiresAtMs <= nowMs);
  }

  firstExpiryMs(): number {
    let firstMs = Infinity;
    for (const { entry } of this.#rows.values()) firstMs = Math.min(firstMs, entry.expiresAtMs);
    return firstMs;
  }

  inForce(nowMs: number): Controls {
    const rows = [...this.#rows.values()].filter(({ entry }) => entry.expiresAtMs > nowMs);
    const lists = KINDS.map((kind) => [kind, rows.filter((row) => row.kind === kind).map(({ entry }) => entry)]);
    return Object.fromEntries(lists) as Controls;
  }

  #set(control: NewControl, id: string): void {
    const { kind, ...fields } = control;
    const entry = { ...fields, ...('criteria' in fields && { criteria: normalize(fields.criteria) }), id };
    this.#rows.set(rowKey(control), { kind, subject: subjectOf(control), entry });
  }

  #remove(isDoomed: (row: Row) => boolean): boolean {
    const before = this.#rows.size;
    for (const [key, row] of this.#rows) if (isDoomed(row)) this.#rows.delete(key);
    return this.#rows.size < before;
  }
}
