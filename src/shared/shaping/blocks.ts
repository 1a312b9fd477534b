/** Checks one shaping file and cuts it into blocks. */
import { z } from 'zod';
import { type PathConfig, pathKeys } from '../config/path-config.js';
import { formatPath, key, layer, optionalKey, table, validate } from '../config/table.js';
import { byDomain, choice, flag, limit, list, named, rate, text } from '../config/values.js';
import { OperatorError } from '../errors.js';
import { normalizeDomain } from '../net/domain.js';
import { type FileOrigin, type Layer, layerFrom } from './layer.js';
import { type RuleContext, readRule } from './rule.js';
import type { Match, ShapingEntry } from './shaping.js';

export interface Block extends ShapingEntry {
  /** A `site` block is named after a domain, and belongs to that domain's site. */
  kind: 'default' | 'provider' | 'site' | 'domain';
  name: string;
  origin: FileOrigin;
  replacesBase: boolean;
  matches: Match[];
}

/** Makes the file names among some keys absolute. */
export type Locate = (keys: Partial<PathConfig>, folder: string) => Partial<PathConfig>;

export interface ShapingFile {
  /** For messages. */
  name: string;
  folder: string;
  data: unknown;
}

const match = choice(table({ DomainSuffix: text.optional(), MXSuffix: text.optional(), HostName: text.optional() }))
  .refine((tests) => Object.keys(tests).length === 1, 'expected one of DomainSuffix, MXSuffix and HostName')
  .transform((tests): Match => {
    const [test, written] = Object.entries(tests)[0] as [Match['test'], string];
    return { test, text: normalizeDomain(written) };
  });

export const blockKeys = {
  mx_rollup: key(flag, true, "Whether a domain's block covers its whole site, or that name alone."),
  replace_base: key(flag, false, 'Forget what earlier blocks said about this site, domain or provider.'),
  sources: key(named(z.unknown()), {}, 'Egress keys by source name.'),
  automation: key(list(z.unknown()), [], 'Automation rules.'),
};

export const providerKeys = {
  match: key(list(match), [], 'Tests of the domain or its MX hosts: `DomainSuffix`, `MXSuffix` or `HostName`.'),
  provider_connection_limit: optionalKey(limit, "Most connections from one source to all the provider's sites."),
  provider_max_message_rate: optionalKey(rate, "A limit on messages from one source to all the provider's sites."),
};

export const providerSourceKeys = {
  provider_source_selection_rate: optionalKey(rate, "A limit on choosing this source for any of the provider's sites."),
};

const egressKeys = layer(pathKeys);
const { mx_rollup: _domainsOnly, ...commonKeys } = blockKeys;
const { match: _blockOnly, ...providerLimitKeys } = providerKeys;
const domainSchema = table({ ...egressKeys, ...blockKeys });
const domainSourceSchema = table(egressKeys);
const providerSchema = table({ ...egressKeys, ...commonKeys, ...providerKeys });
const providerSourceSchema = table({ ...egressKeys, ...providerLimitKeys, ...providerSourceKeys });
const tables = named(z.unknown());

type CommonKeys = Omit<z.output<typeof domainSchema>, 'mx_rollup'>;

class BlockReader {
  readonly #file: string;
  readonly #locate: RuleContext['locate'];

  constructor({ name, folder }: ShapingFile, locate: Locate) {
    this.#file = name;
    this.#locate = (keys): Partial<PathConfig> => locate(keys, folder);
  }

  provider(name: string, data: unknown): Block {
    const path = ['provider', name];
    const { match: matches, ...keys } = validate(providerSchema, data, this.#file, path);
    return { ...this.#block('provider', name, path, keys), matches };
  }

  domain(name: string, data: unknown): Block {
    const { mx_rollup: rollsUp, ...keys } = this.#domainKeys(name, data);
    if (name === 'default') return this.#block('default', name, [name], keys);
    return this.#block(rollsUp ? 'site' : 'domain', name, [name], keys);
  }

  #domainKeys(name: string, data: unknown): z.output<typeof domainSchema> {
    try {
      return validate(domainSchema, data, this.#file, [name]);
    } catch (error) {
      // TOML reads [example.com] as a table "com" inside a block "example".
      const [inner] =
        Object.entries(data ?? {}).find(([key, value]) => !(key in domainSchema.shape) && typeof value === 'object') ??
        [];
      if (inner === undefined || name.includes('.') || name === 'default') throw error;
      throw new OperatorError(`${(error as Error).message}; a domain needs quotes, as in ["${name}.${inner}"]`);
    }
  }

  #block(kind: Block['kind'], name: string, path: string[], written: CommonKeys): Block {
    const { replace_base: replacesBase, sources, automation, ...keys } = written;
    const file = this.#file;
    const sourceSchema = kind === 'provider' ? providerSourceSchema : domainSourceSchema;
    const sourceLayers = Object.entries(sources).map(([source, data]): [string, Layer] => {
      const sourcePath = [...path, 'sources', source];
      return [source, this.#layer(validate(sourceSchema, data, file, sourcePath), sourcePath)];
    });
    const scope = kind === 'default' || kind === 'site' ? 'site' : 'domain';
    const context: RuleContext = { file, blockPath: path, scope, locate: this.#locate };
    return {
      kind,
      name,
      origin: this.#origin(path),
      replacesBase,
      matches: [],
      layer: this.#layer(keys, path),
      sources: new Map(sourceLayers),
      rules: automation.map((rule, index) => readRule(rule, index, context)),
    };
  }

  #layer(keys: Partial<PathConfig>, path: string[]): Layer {
    return layerFrom(this.#locate(keys), this.#origin(path));
  }

  #origin(path: string[]): FileOrigin {
    return { kind: 'file', file: this.#file, block: formatPath(path) };
  }
}

export function readBlocks(file: ShapingFile, locate: Locate): Block[] {
  const reader = new BlockReader(file, locate);
  return Object.entries(validate(byDomain(z.unknown()), file.data, file.name)).flatMap(([name, data]) => {
    if (name !== 'provider') return reader.domain(name, data);
    const providers = Object.entries(validate(tables, data, file.name, [name]));
    return providers.map(([provider, keys]) => reader.provider(provider, keys));
  });
}
