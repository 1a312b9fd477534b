import { ApiError, request } from '../core/api.js';

const SILENCE_MS = 15_000;

export interface RebindProgress {
  matched: number;
  moved: number;
  done?: boolean;
  error?: string;
}

/** Follows the lines of progress to the last. A long rebind is fine; a silent server is not. */
export async function rebind(order: object, onProgress: (progress: RebindProgress) => void): Promise<RebindProgress> {
  const silence = new AbortController();
  const watch = (): number => setTimeout(() => silence.abort(), SILENCE_MS);
  let timer = watch();
  try {
    const body = { ...order, wait: true };
    const response = await request('rebind', { method: 'POST', body, signal: silence.signal });
    const reader = (response.body as ReadableStream<BufferSource>).pipeThrough(new TextDecoderStream()).getReader();
    let unfinished = '';
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      clearTimeout(timer);
      timer = watch();
      const lines = (unfinished + chunk.value).split('\n');
      unfinished = lines.pop() ?? '';
      for (const line of lines) {
        const progress: RebindProgress = JSON.parse(line);
        if (progress.error) throw new ApiError(500, `It stopped after ${progress.matched}: ${progress.error}`);
        if (progress.done) return progress;
        onProgress(progress);
      }
    }
    throw new ApiError(0, 'The answer broke off.');
  } finally {
    clearTimeout(timer);
  }
}
