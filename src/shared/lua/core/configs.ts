/** The `kumo.make_*` functions, `kumo.shaping` and `kumo.dkim`. */
import { type PathConfig, SECRET_PATH_KEYS } from '../../config/path-config.js';
import { writtenKeys } from '../../config/written.js';
import { createDkimApi, type DkimSignerInput } from '../../policy/dkim.js';
import { Message } from '../../policy/message.js';
import type { LoadedShaping, PolicyThrottle } from '../../policy/types.js';
import { asList, defineClass, Float, type LuaContext, Opaque } from '../binding.js';
import { asText, isTable } from '../library/arguments.js';

/** A path's settings as a table that a policy can change and pass to `make_egress_path`. */
export function pathTable(config: PathConfig): Record<string, unknown> {
  const secrets = Object.entries(config).filter(([key]) => SECRET_PATH_KEYS.includes(key));
  return { ...writtenKeys(config), ...Object.fromEntries(secrets) };
}

export class LuaShaping {
  constructor(readonly loaded: LoadedShaping) {}
}

class Throttle {
  constructor(readonly shared: PolicyThrottle) {}
}

class ThrottleResult {
  constructor(readonly waitMs: number) {}
}

defineClass(LuaShaping, {
  name: 'Shaping',
  methods: {
    get_egress_path_config: ({ loaded }, domain, source, site) =>
      loaded
        .getEgressPathConfig(asText(domain, 'the domain'), asText(source, 'the source'), asText(site, 'the site'))
        .then(pathTable),
    get_errors: ({ loaded }) => loaded.getErrors(),
    get_warnings: ({ loaded }) => loaded.getWarnings(),
  },
});

function takingOne({ shared }: Throttle, quantity: unknown = 1): PolicyThrottle {
  if (quantity !== 1) throw new Error('a quantity other than 1 is not supported');
  return shared;
}

defineClass(Throttle, {
  name: 'Throttle',
  methods: {
    throttle: (self, quantity) => {
      const answer = takingOne(self, quantity).acrossNodes.throttle();
      if (answer instanceof Promise) return answer.then(({ retryAfterMs }) => new ThrottleResult(retryAfterMs));
      return new ThrottleResult(answer.retryAfterMs);
    },
    sleep_if_throttled: (self, quantity) => takingOne(self, quantity).sleepIfThrottled(),
    delay_message_if_throttled: (self, message: unknown, quantity) => {
      if (!(message instanceof Message)) throw new Error('delay_message_if_throttled takes a message');
      return takingOne(self, quantity).acrossNodes.delayMessageIfThrottled(message);
    },
  },
});

defineClass(ThrottleResult, {
  name: 'the result of throttle',
  fields: {
    throttled: ({ waitMs }) => waitMs > 0,
    retry_after: ({ waitMs }) => (waitMs > 0 ? new Float(waitMs / 1000) : undefined),
  },
});

/** `ttl` tunes a cache that has no counterpart, and the two flags ask for nothing while they are false. */
function signerKeys(keys: unknown): DkimSignerInput {
  const isIdle = ([key, value]: [string, unknown]): boolean =>
    key === 'ttl' || (value === false && (key === 'body_length' || key === 'reporting'));
  const kept = isTable(keys) ? Object.fromEntries(Object.entries(keys).filter((entry) => !isIdle(entry))) : keys;
  return kept as DkimSignerInput;
}

export function configFunctions({ mta, folder }: LuaContext): object {
  const dkim = createDkimApi(folder, 'kumo.dkim.rsa_sha256_signer', 'kumo.dkim.ed25519_signer');
  return {
    make_queue_config: (keys: never) => new Opaque(mta.makeQueueConfig(keys)),
    make_egress_path: (keys: never) => new Opaque(mta.makeEgressPath(keys)),
    make_egress_source: (keys: never) => new Opaque(mta.makeEgressSource(keys)),
    make_egress_pool: (keys: never) => new Opaque(mta.makeEgressPool(keys)),
    make_listener_domain: (keys: never) => new Opaque(mta.makeListenerDomain(keys)),
    make_throttle: (name: unknown, rate: unknown) =>
      new Throttle(mta.makeThrottle(asText(name, 'the name'), asText(rate, 'the rate'))),
    shaping: {
      load: async (paths: unknown, options: never): Promise<LuaShaping> => {
        const items = asList(paths, 'the shaping files').map((path) => asText(path, 'a shaping file'));
        return new LuaShaping(await mta.shaping.load(items, options));
      },
    },
    dkim: {
      rsa_sha256_signer: (keys: unknown) => new Opaque(dkim.rsaSha256Signer(signerKeys(keys))),
      ed25519_signer: (keys: unknown) => new Opaque(dkim.ed25519Signer(signerKeys(keys))),
    },
  };
}
