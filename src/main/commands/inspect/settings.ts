/** Each key with its value as JSON. A map's members become `<key>.<name>`. */
export function flatSettings(keys: Record<string, unknown>): [key: string, value: string][] {
  return Object.entries(keys).flatMap(([key, value]): [string, string][] =>
    value?.constructor === Object
      ? Object.entries(value).map(([name, member]) => [`${key}.${name}`, JSON.stringify(member)])
      : [[key, JSON.stringify(value)]],
  );
}
