import type { Diagnostics } from '../../shared/diagnostics.js';
import type { KeyedSigner } from '../../shared/dkim/batch.js';
import { fromDomain, MISSING_FROM } from '../../shared/dkim/from-domain.js';
import { type DkimRules, signersFor } from '../../shared/dkim/rules.js';
import type { DkimSigner } from '../../shared/dkim/signer.js';
import { describeError } from '../../shared/errors.js';
import type { Keys } from '../../shared/keys/key-reader.js';
import type { Maybe } from '../../shared/maybe.js';
import type { Entry } from '../../shared/message/entry.js';
import { NULL_QUEUE } from '../../shared/message/queue-name.js';
import { type Counters, HISTOGRAM } from '../../shared/metrics/counters.js';
import type { Content } from '../intake/content.js';
import { Refusal } from '../intake/refusal.js';
import type { TaskPool } from '../pool/task-pool.js';
import { Batcher } from './batcher.js';
import { fixLineEnds, fromField, type Layout, layOut, type Shared } from './layout.js';
import { withKey } from './private-key.js';

const QUIET_MS = 1000;
const NO_FROM = new Refusal(552, MISSING_FROM);
const NOT_SIGNED = new Refusal(451, '4.3.0 the message could not be DKIM signed; try again later');

export interface SigningRequest {
  content: Content;
  entries: Entry[];
  rules: DkimRules | undefined;
  /** What the policy asked for. */
  requested: ReadonlyMap<Entry, readonly DkimSigner[]> | undefined;
  /** False once the submission is answered, after which its bytes are another's. */
  isWanted(): boolean;
}

interface Plan extends Layout {
  entry: Entry;
  signers: DkimSigner[];
}

/** The messages that get a signature, grouped by body. */
function plan({ content, entries, rules, requested }: SigningRequest): Map<Shared, Plan[]> | Refusal {
  const groups = new Map<Shared, Plan[]>();
  const signersByFrom = new Map<string, DkimSigner[]>();
  for (const [index, layout] of layOut(entries, content.data).entries()) {
    const entry = entries[index] as Entry;
    const asked = requested?.get(entry) ?? [];
    if (entry.queue === NULL_QUEUE || (rules === undefined && asked.length === 0)) continue;
    const from = fromField(layout);
    if (from === undefined) return NO_FROM;
    const ruled = signersByFrom.get(from) ?? (rules === undefined ? [] : signersFor(rules, fromDomain(from)));
    signersByFrom.set(from, ruled);
    if (asked.length + ruled.length === 0) continue;
    const group = groups.get(layout.shared) ?? [];
    group.push({ ...layout, entry, signers: [...asked, ...ruled] });
    groups.set(layout.shared, group);
  }
  return groups;
}

/** Puts DKIM signatures on the finished messages of a submission: on all that should have one, or it is refused. */
export class Signing {
  readonly #batcher: Batcher;
  readonly #keys: Keys;
  readonly #counters: Counters;
  readonly #diagnostics: Diagnostics;
  #reportedAtMs = -Infinity;

  constructor(pool: TaskPool, keys: Keys, counters: Counters, diagnostics: Diagnostics) {
    this.#batcher = new Batcher(pool);
    this.#keys = keys;
    this.#counters = counters;
    this.#diagnostics = diagnostics;
  }

  sign(request: SigningRequest): Maybe<Entry[] | Refusal> {
    const { content, entries, isWanted } = request;
    if (content.hasBareEndings) fixLineEnds(content, entries);
    const groups = plan(request);
    if (groups instanceof Refusal) return groups;
    if (groups.size === 0) return entries;
    return this.#signGroups(groups, isWanted).then(
      () => entries,
      (error: unknown) => this.#fail(error),
    );
  }

  async #signGroups(groups: Map<Shared, Plan[]>, isWanted: () => boolean): Promise<void> {
    const startedAtMs = performance.now();
    const keyed = new Map<DkimSigner, KeyedSigner>();
    for (const plans of groups.values()) {
      for (const { signers } of plans) {
        for (const signer of signers) if (!keyed.has(signer)) keyed.set(signer, await withKey(signer, this.#keys));
      }
    }
    const signGroup = async ([shared, plans]: [Shared, Plan[]]): Promise<void> => {
      const copies = plans.map(({ top, skip, signers }) => ({
        top,
        skip,
        signers: signers.map((signer) => keyed.get(signer) as KeyedSigner),
      }));
      const signatures = await this.#batcher.sign({ ...shared, copies }, isWanted);
      for (const [index, { entry }] of plans.entries()) {
        const lines = Buffer.from(signatures[index] as string, 'latin1');
        entry.head = Buffer.concat([lines, entry.head]);
        entry.size += lines.length;
      }
    };
    await Promise.all(Array.from(groups, signGroup));
    this.#counters.observe(HISTOGRAM.dkimSign, performance.now() - startedAtMs);
  }

  #fail(error: unknown): Refusal {
    const nowMs = performance.now();
    if (nowMs - this.#reportedAtMs >= QUIET_MS) {
      this.#reportedAtMs = nowMs;
      this.#diagnostics.error(`DKIM signing failed: ${describeError(error)}`);
    }
    return NOT_SIGNED;
  }
}
