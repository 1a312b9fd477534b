import type { Command } from 'commander';

export function defineTraceCommands(_program: Command): void {}
