/** Undoes what word processors and web pages do to pasted TOML and JSON. A valid file is never changed. */

// Comments and strings come first, so that what is inside them is stepped over. An unclosed one runs to its end.
const KEPT = [
  /(?:#|\/\/)[^\n]*|\/\*[\s\S]*?(?:\*\/|$)/,
  /"""(?:[^\\]|\\[\s\S])*?(?:"{3,5}|\\?$)|'''[\s\S]*?(?:'{3,5}|$)/,
];
const MENDED = [
  /"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?/,
  /[“”„](?:[^"“”\\\n]|\\.)*["“”]?|[‘’‚][^'‘’\n]*['‘’]?/,
  /[\p{Zs}\u200b\u2060\ufeff]+/u,
  /[=:][\p{Zs}\t]*(?:True|TRUE|False|FALSE)\b/u,
];
const either = (patterns: RegExp[]): string => patterns.map(({ source }) => source).join('|');
const TOKEN = new RegExp(`(${either(KEPT)})|${either(MENDED)}`, 'gu');

function straighten(token: string, quote: string, curly: RegExp): string {
  const rest = token.slice(1);
  // After a straight opening quote, a curly one is text, unless nothing else closes the string.
  return quote + (rest.endsWith(quote) ? rest : rest.replace(curly, quote));
}

function mend(token: string): string {
  if (/^["“”„]/.test(token)) return straighten(token, '"', /[“”](?=[^“”]*$)/);
  if (/^['‘’‚]/.test(token)) return straighten(token, "'", /[‘’](?=[^‘’]*$)/);
  return token.replace(/[^\t -~]/g, ' ').toLowerCase();
}

/** Straightens quotes, makes odd spaces plain and lowers `True` and `False`. Lines and columns stay as they are. */
export function plainTypography(text: string): string {
  return text.replace(TOKEN, (token, kept: string | undefined) => kept ?? mend(token));
}
