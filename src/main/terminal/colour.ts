const ANSI_CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, magenta: 35, cyan: 36 } as const;

export type Colour = keyof typeof ANSI_CODES;

/** Colours text bound for standard output, unless that is not a terminal or NO_COLOR is set. */
export function paint(colour: Colour, text: string): string {
  const isWanted = process.stdout.isTTY && process.stdout.hasColors();
  return isWanted ? `\x1b[${ANSI_CODES[colour]}m${text}\x1b[0m` : text;
}
