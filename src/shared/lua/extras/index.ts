/** `require 'policy-extras.X'`: fronts on the loaders that read the same files for shardpost.toml. */
import type { Library, LuaContext } from '../binding.js';
import type { Stage } from '../setup/stage.js';
import { dkimSignModule } from './dkim-sign.js';
import { listenerDomainsModule } from './listener-domains.js';
import { logHooksModule } from './log-hooks.js';
import { method } from './method.js';
import { policyUtilsModule } from './policy-utils.js';
import { queueModule } from './queue.js';
import { shapingModule } from './shaping.js';

function sourcesModule(stage: Stage, context: LuaContext): object {
  return {
    setup: method('sources:setup', (files, name): void => {
      stage.once(name, context.where());
      stage.append('sources', ...stage.files(files, name, context));
    }),
  };
}

export function extras(stage: Stage, context: LuaContext): Library {
  const makers = {
    dkim_sign: dkimSignModule,
    listener_domains: listenerDomainsModule,
    log_hooks: logHooksModule,
    policy_utils: policyUtilsModule,
    queue: queueModule,
    shaping: shapingModule,
    sources: sourcesModule,
  };
  const modules = Object.entries(makers).map(([name, make]) => [
    `policy-extras.${name}`,
    (): unknown => make(stage, context),
  ]);
  return { modules: Object.fromEntries(modules) };
}
