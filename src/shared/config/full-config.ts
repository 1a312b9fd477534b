import { assembleConfig, type Config, type ConfigFlags, readOwnSettings } from './load.js';
import { emptySetup } from './policy-setup.js';

export async function loadFullConfig(flags: ConfigFlags = {}, env: NodeJS.ProcessEnv = process.env): Promise<Config> {
  return assembleConfig(readOwnSettings(flags, env), emptySetup(), env);
}
