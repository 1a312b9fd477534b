import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef } from 'preact/hooks';
import { adjust } from '../core/place.js';
import { Icon } from './icon.js';

const TYPING_PAUSE_MS = 200;

/** Sets the view's `search` once the typing pauses. */
export function FilterBox({ label, search = '' }: { label: string; search: string | undefined }): VNode {
  const input = useRef<HTMLInputElement>(null);
  const timer = useRef<number | undefined>(undefined);
  useLayoutEffect(() => {
    const box = input.current as HTMLInputElement;
    if (box.value.trim() !== search) box.value = search;
  }, [search]);
  useEffect(() => (): void => clearTimeout(timer.current), []);
  const onInput = (): void => {
    clearTimeout(timer.current);
    const apply = (): void => adjust({ search: input.current?.value.trim() || undefined, page: undefined });
    timer.current = setTimeout(apply, TYPING_PAUSE_MS);
  };
  return (
    <label class="search filter">
      <Icon name="search" />
      <input
        ref={input}
        type="search"
        aria-label={label}
        placeholder={label}
        maxLength={255}
        spellcheck={false}
        onInput={onInput}
      />
      <kbd>/</kbd>
    </label>
  );
}
