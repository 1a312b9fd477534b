/** JSON from outside. Its shape is measured first, so that neither the parser nor what walks its result can be swamped. */

const DEEPEST = 64;
const MOST_VALUES = 100_000;

/** The offset of the quote that closes the string opened at `start`, or the length if none does. */
function stringEnd(text: string, start: number): number {
  for (let quote = text.indexOf('"', start + 1); quote >= 0; quote = text.indexOf('"', quote + 1)) {
    let backslashes = 0;
    while (text[quote - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return quote;
  }
  return text.length;
}

/** Throws a RangeError past a limit, and a SyntaxError if the text is not JSON. */
export function parseJson(text: string, mostValues = MOST_VALUES): unknown {
  let depth = 0;
  let values = 0;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') at = stringEnd(text, at);
    else if (character === ']' || character === '}') depth--;
    else if (character === ',' || character === '[' || character === '{') {
      if (character !== ',' && ++depth > DEEPEST) throw new RangeError(`the JSON is nested more than ${DEEPEST} deep`);
      if (++values > mostValues) throw new RangeError(`the JSON has more than ${mostValues} values`);
    }
  }
  return JSON.parse(text);
}
