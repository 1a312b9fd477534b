import type { Command } from 'commander';

export function defineMaintenanceCommands(_program: Command): void {}
