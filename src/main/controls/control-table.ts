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
// So has each operator's entry, since two nodes can make one for the same subject without knowing of the other.
function rowKey(control: NewControl, id = ''): string {
  return `${subjectOf(control)}${control.rule?.hash ?? id}`;
}

export class ControlTable {
  readonly #rows = new Map<string, Row>();
  readonly #keysById = new Map<string, string>();
  readonly #onCancel: (entry: Control) => void;

  /** `onCancel` hears of each entry that is cancelled or replaced. */
  constructor(controls: Controls, onCancel: (entry: Control) => void) {
    this.#onCancel = onCancel;
    for (const kind of KINDS) {
      for (const { id, ...entry } of controls[kind]) this.set({ kind, ...entry } as NewControl, id);
    }
  }

  get size(): number {
    return this.#rows.size;
  }

  ids(): Iterable<string> {
    return this.#keysById.keys();
  }

  find(id: string): NewControl | undefined {
    const row = this.#rows.get(this.#keysById.get(id) ?? '');
    if (row === undefined) return undefined;
    const { id: _id, ...fields } = row.entry;
    return { kind: row.kind, ...fields } as NewControl;
  }

  /** The entry that the same rule made for the same subject. */
  earlierEffect(control: NewControl): Control | undefined {
    return control.rule === undefined ? undefined : this.#rows.get(rowKey(control))?.entry;
  }

  /** An operator's entry replaces all others with the same criteria. A local one replaces only its like. */
  put(control: NewControl, id: string = randomUUID()): string {
    if (control.rule === undefined) {
      const subject = subjectOf(control);
      for (const row of this.#rows.values())
        if (row.subject === subject && (row.entry.isLocal || !control.isLocal)) this.cancel(row.kind, row.entry.id);
    }
    this.set(control, id);
    return id;
  }

  cancel(kind: ControlKind, id: string): boolean {
    const control = this.find(id);
    if (control?.kind !== kind) return false;
    this.delete(id);
    this.#onCancel({ ...control, id });
    return true;
  }

  dropEnded(nowMs: number): boolean {
    const before = this.size;
    for (const { entry } of this.#rows.values()) if (entry.expiresAtMs <= nowMs) this.delete(entry.id);
    return this.size < before;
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

  /** Puts an entry in its row, and leaves those of other rows alone. */
  set(control: NewControl, id: string): void {
    const { kind, ...fields } = control;
    const entry = { ...fields, ...('criteria' in fields && { criteria: normalize(fields.criteria) }), id };
    const key = rowKey(control, id);
    if (this.#keysById.get(id) !== key) this.delete(id);
    this.#keysById.delete(this.#rows.get(key)?.entry.id ?? id);
    this.#rows.set(key, { kind, subject: subjectOf(control), entry });
    this.#keysById.set(id, key);
  }

  delete(id: string): void {
    this.#rows.delete(this.#keysById.get(id) ?? '');
    this.#keysById.delete(id);
  }
}
