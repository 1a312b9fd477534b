/** Lua source as tokens, without its comments. Lua 5.4 manual §3.1. */
export interface Token {
  kind: 'name' | 'string' | 'other';
  /** Of a string, what is between its quotes, with any escapes as they are written. */
  text: string;
  line: number;
}

const TOKEN = new RegExp(
  [
    /--\[(?<dashes>=*)\[[\s\S]*?\]\k<dashes>\]|--.*|^#.*/,
    /\[(?<level>=*)\[(?<long>[\s\S]*?)\]\k<level>\]/,
    /(?<quoted>"[^"\\]*(?:\\[\s\S][^"\\]*)*"|'[^'\\]*(?:\\[\s\S][^'\\]*)*')/,
    /(?<name>[A-Za-z_]\w*)/,
    /(?<other>\d[\w.]*|\.{2,3}|::|[=~<>]=|\S)/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'g',
);

export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  let line = 1;
  let lineEnd = source.indexOf('\n');
  for (const { index, groups: { long, quoted, name, other } = {} } of source.matchAll(TOKEN)) {
    for (; lineEnd >= 0 && lineEnd < index; lineEnd = source.indexOf('\n', lineEnd + 1)) line++;
    const text = long ?? quoted?.slice(1, -1) ?? name ?? other;
    if (text !== undefined) tokens.push({ kind: name ? 'name' : other ? 'other' : 'string', text, line });
  }
  return tokens;
}
