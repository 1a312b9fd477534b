import { setImmediate } from 'node:timers/promises';
import type { PolicySource } from '../../config/load.js';
import type { PolicyServices } from '../../policy/api.js';
import type { Events } from '../../policy/events.js';
import type { LibraryMaker } from '../binding.js';
import { extras } from '../extras/index.js';
import { type LuaPolicy, loadLuaPolicy } from '../policy.js';
import { initCalls } from './init-calls.js';
import { type Running, Stage } from './stage.js';

/** Runs a file with all that a KumoMTA policy can use. */
export async function loadOnStage(
  source: PolicySource,
  events: Events,
  services: PolicyServices,
  stage: Stage,
  ...more: LibraryMaker[]
): Promise<LuaPolicy> {
  // The loop guard counts from when the thread was last free, and runs follow one another.
  await setImmediate();
  const libraries = [initCalls, extras].map(
    (make): LibraryMaker =>
      (context) =>
        make(stage, context),
  );
  return loadLuaPolicy(source, events, services, [...libraries, ...more]);
}

/** Runs the policy for a thread's handlers. Its settings are in the config already, so `init` is not fired. */
export async function loadHandlers(
  source: PolicySource,
  events: Events,
  services: PolicyServices,
  running: Running,
): Promise<void> {
  const stage = new Stage(running);
  await loadOnStage(source, events, services, stage);
  stage.isLoading = false;
}
