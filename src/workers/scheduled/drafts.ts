import { Draft } from '../../shared/message/draft.js';
import type { Entry } from '../../shared/message/entry.js';
import type { Store } from '../shard/store.js';

/** A stored message opened for a policy. Its body is read only if the policy looks at it. */
export function draftOf(entry: Entry, store: Store): Draft {
  const stored = { ...entry };
  let body: Buffer | undefined;
  return new Draft(stored, () => {
    if (body !== undefined) return body;
    const bytes = Buffer.allocUnsafe(stored.size - stored.head.length);
    store.readData(stored, stored.head.length, bytes);
    body = bytes;
    return body;
  });
}
