/** Web storage, which throws if the browser is set to keep no site data. The console then just forgets. */
type Area = 'localStorage' | 'sessionStorage';

export function recall(area: Area, key: string): string | null {
  try {
    return window[area].getItem(`shardpost.${key}`);
  } catch {
    return null;
  }
}

export function remember(area: Area, key: string, value: string | null): void {
  try {
    if (value === null) window[area].removeItem(`shardpost.${key}`);
    else window[area].setItem(`shardpost.${key}`, value);
  } catch {
    // See above.
  }
}
