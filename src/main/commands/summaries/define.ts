import type { Command } from 'commander';

export function defineSummaryCommands(_program: Command): void {}
