import { normalizeDomain } from '../net/domain.js';
import { queueConfigSchema, queueKeys } from './queue-config.js';
import type { QueueRules } from './queue-rules.js';
import { readDataFile } from './read-file.js';
import { layer, table, validate } from './table.js';
import { named } from './values.js';

const fileSchema = table({ queue: named(table(layer(queueKeys))).optional() });

/** Later files are laid over earlier ones, key by key. */
export function loadQueueRules(files: readonly string[]): QueueRules {
  const rules: QueueRules = { base: queueConfigSchema.parse({}), domains: new Map() };
  for (const file of files) {
    for (const [name, keys] of Object.entries(validate(fileSchema, readDataFile(file), file).queue ?? {})) {
      const domain = normalizeDomain(name.trim());
      if (domain === 'default') Object.assign(rules.base, keys);
      else rules.domains.set(domain, { ...rules.domains.get(domain), ...keys });
    }
  }
  return rules;
}
