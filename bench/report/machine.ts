import { statfsSync } from 'node:fs';
import { availableParallelism, cpus, release, tmpdir, type } from 'node:os';

const TMPFS_MAGIC = 0x01021994;

export interface Machine {
  readonly cpu: string;
  readonly cores: number;
  readonly system: string;
  readonly node: string;
  /** If so, syncs cost nothing and the figures flatter every server. */
  readonly isSpoolInMemory: boolean;
}

export function describeMachine(): Machine {
  return {
    cpu: cpus()[0]?.model ?? 'unknown CPU',
    cores: availableParallelism(),
    system: `${type()} ${release()}`,
    node: process.version,
    isSpoolInMemory: statfsSync(tmpdir()).type === TMPFS_MAGIC,
  };
}
