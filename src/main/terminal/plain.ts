/** Makes text from a peer or a sender safe to print: controls, and marks that reorder a line, are shown as escapes. */
export function plain(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Indented JSON that means the same, and is as safe to print as `plain` text. */
export function plainJson(value: unknown): string {
  return JSON.stringify(value, null, 2).split('\n').map(plain).join('\n');
}
