/** A compressed segment is a series of zstd frames, which RFC 8878 §3.1 has a reader treat as one stream. */
const MAGIC = Buffer.of(0x28, 0xb5, 0x2f, 0xfd);
const BLOCK_HEADER_BYTES = 3;
const RLE_BLOCK = 1;

export type Compress = (bytes: Buffer) => Uint8Array;

export async function loadCompressor(level: number): Promise<Compress> {
  const zstd = await (await import('@hpcc-js/wasm-zstd')).Zstd.load();
  return (bytes) => zstd.compress(bytes, level || zstd.defaultCLevel());
}

// RFC 8878 §3.1.1. The result is beyond the bytes if the frame is cut short.
function frameEnd(bytes: Buffer, start: number): number {
  const descriptor = bytes[start + MAGIC.length] ?? 0;
  const isSingleSegment = (descriptor & 0x20) !== 0;
  const sizeBytes = [isSingleSegment ? 1 : 0, 2, 4, 8][descriptor >> 6] as number;
  const dictionaryBytes = [0, 1, 2, 4][descriptor & 3] as number;
  let at = start + MAGIC.length + (isSingleSegment ? 1 : 2) + dictionaryBytes + sizeBytes;
  while (at + BLOCK_HEADER_BYTES <= bytes.length) {
    const header = bytes.readUIntLE(at, BLOCK_HEADER_BYTES);
    at += BLOCK_HEADER_BYTES + (((header >> 1) & 3) === RLE_BLOCK ? 1 : header >> 3);
    if ((header & 1) === 1) return at + ((descriptor & 4) === 0 ? 0 : 4);
  }
  return Infinity;
}

/** Where the last whole frame in these bytes ends, or 0 if there is none. */
export function endOfWholeFrames(bytes: Buffer): number {
  for (let start = bytes.lastIndexOf(MAGIC); start >= 0; start = bytes.subarray(0, start).lastIndexOf(MAGIC)) {
    const end = frameEnd(bytes, start);
    if (end <= bytes.length) return end;
  }
  return 0;
}

export function startsWithFrame(bytes: Buffer): boolean {
  return bytes.subarray(0, MAGIC.length).equals(MAGIC);
}
