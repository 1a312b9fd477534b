import { defineConfig } from 'vitest/config';

export default defineConfig({ test: { root: import.meta.dirname, include: ['make.ts'], testTimeout: 60_000 } });
