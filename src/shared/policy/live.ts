import type { Config } from '../config/load.js';
import type { Diagnostics } from '../diagnostics.js';
import { KeyReader, type Keys } from '../keys/key-reader.js';
import { QueueConfigs } from '../queues/configs.js';
import type { PolicyServices } from './api.js';
import { Events } from './events.js';

export interface LiveServices extends PolicyServices {
  diagnostics: Diagnostics;
}

/** The config and policy that a thread runs with. A reload replaces them together. */
export class Live {
  config: Config;
  events: Events;
  queueConfigs: QueueConfigs;
  /** Reads key sources, asking the policy that is in force for those that name an event. */
  readonly keys: Keys;
  /** Counts reloads. */
  epoch = 0;
  readonly #services: LiveServices;

  /** It has no policy until the first `prepare` is put into force. */
  constructor(config: Config, services: LiveServices) {
    this.#services = services;
    this.config = config;
    this.events = new Events(services.clock, services.diagnostics, config.policy_timeout);
    this.queueConfigs = new QueueConfigs(config, this.events, services.clock);
    this.keys = new KeyReader(services.clock, (event, args) => this.#askForKey(event, args));
  }

  /** Whether every promotion has a rate or a handler to pass. */
  get hasGates(): boolean {
    return this.config.queueRules.hasOverallRates || this.events.has('throttle_insert_ready_queue');
  }

  /** Loads the config's policy, or throws. Nothing changes until the function that it returns is called. */
  async prepare(config: Config): Promise<() => void> {
    const next = new Live(config, this.#services);
    if (config.policySource !== undefined) {
      const { loadPolicyModule } = await import('./module.js');
      await loadPolicyModule(config.policySource, next.events, this.#services);
    }
    return (): void => {
      this.config = config;
      this.events = next.events;
      this.queueConfigs = next.queueConfigs;
      this.epoch++;
    };
  }

  async #askForKey(event: string, args: unknown[]): Promise<unknown> {
    if (!this.events.has(event)) throw new Error(`no policy handles the event ${event}`);
    const answer = await this.events.emit(event, args, (returned) => returned);
    // What the policy said stays in the diagnostics, since it may quote the secret.
    if (answer.kind !== 'value') throw new Error(`the policy failed in ${event}`);
    return answer.value;
  }
}
