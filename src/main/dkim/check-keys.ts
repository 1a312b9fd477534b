import { type DkimRules, signerOf } from '../../shared/dkim/rules.js';
import { describeError, OperatorError } from '../../shared/errors.js';
import type { Keys } from '../../shared/keys/key-reader.js';
import { withKey } from './private-key.js';

/** Tries every key that can be had offline, and without knowing a message's domain. */
export async function checkDkimKeys({ domains, extras }: DkimRules, keys: Keys): Promise<void> {
  const known = [...domains].filter(([domain, { key }]) => key !== undefined || !domain.startsWith('*'));
  const signers = [
    ...known.map(([domain, rule]) => signerOf(rule, domain)),
    ...extras.map(({ rule, domain }) => signerOf(rule, domain)),
  ];
  for (const signer of signers.filter(({ key }) => typeof key === 'string' || 'key_data' in key)) {
    await withKey(signer, keys).catch((error: unknown) => {
      throw new OperatorError(describeError(error));
    });
  }
}
