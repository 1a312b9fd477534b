import { inspect } from './inspect.js';
import type { Trial } from './trial.js';

export const TRIALS: readonly Trial[] = [inspect];
