export function isLuaPolicy(file: string): boolean {
  return /\.lua$/i.test(file);
}
