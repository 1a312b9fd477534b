export function formatNumber(value: number, decimals = 0): string {
  return value.toLocaleString('en-US', { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

export function formatSeconds(durationMs: number): string {
  return `${formatNumber(durationMs / 1000, 1)} s`;
}
