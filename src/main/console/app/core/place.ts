/** Where the operator is, kept in the URL's hash as `#/view?key=value`, so that every view can be linked to. */
import { Store } from './store.js';

export type Params = Readonly<Record<string, string | undefined>>;

export interface Place {
  view: string;
  params: Params;
}

function readHash(): Place {
  const [, view = '', query = ''] = /^#?\/?([^?]*)\??(.*)$/s.exec(location.hash) ?? [];
  return { view, params: Object.fromEntries(new URLSearchParams(query)) };
}

export const place = new Store(readHash());
addEventListener('hashchange', () => place.set(readHash()));

export function queryOf(params: Params): string {
  const query = new URLSearchParams();
  for (const [key, value] of Object.entries(params)) if (value !== undefined) query.set(key, value);
  return query.size > 0 ? `?${query}` : '';
}

export function linkTo(view: string, params: Params = {}): string {
  return `#/${view}${queryOf(params)}`;
}

/** Changes the present view without a new step in the browser's history. */
export function adjust(changes: Params): void {
  const { view, params } = place.value;
  history.replaceState(null, '', linkTo(view, { ...params, ...changes }));
  place.set(readHash());
}
