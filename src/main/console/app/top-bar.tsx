import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { setToken, token } from './core/api.js';
import { linkTo } from './core/place.js';
import { refreshAll } from './core/poll.js';
import { useStore } from './core/store.js';
import { theme, toggleTheme } from './core/theme.js';
import { Icon } from './parts/icon.js';

const SECTIONS = [
  { label: 'Overview', views: [''] },
  { label: 'Queues', views: ['queues', 'queue', 'lookup'] },
  { label: 'Controls', views: ['controls'] },
  { label: 'Nodes', views: ['nodes'] },
];

/** `/` goes to the view's own search box, or else to the lookup. */
function onSlash(event: KeyboardEvent): void {
  if (event.key !== '/' || event.ctrlKey || event.metaKey || event.altKey) return;
  if ((event.target as Element).closest('input:not([type=checkbox]), dialog')) return;
  event.preventDefault();
  const box = document.querySelector<HTMLInputElement>('.filter input') ?? document.querySelector('.lookup input');
  box?.focus();
  box?.select();
}

function Lookup(): VNode {
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => {
    addEventListener('keydown', onSlash);
    return (): void => removeEventListener('keydown', onSlash);
  }, []);
  return (
    <form
      class="search lookup"
      onSubmit={(event) => {
        event.preventDefault();
        const subject = input.current?.value.trim();
        if (subject) location.hash = linkTo('lookup', { subject });
        event.currentTarget.reset();
      }}
    >
      <Icon name="search" />
      <input
        ref={input}
        type="search"
        aria-label="Explain a queue, domain or message id"
        placeholder="Explain a queue, domain or message id"
        spellcheck={false}
      />
      <kbd>/</kbd>
    </form>
  );
}

export function TopBar({ view, isLive }: { view: string; isLive: boolean | undefined }): VNode {
  const isDark = useStore(theme) === 'dark';
  const hasToken = useStore(token) !== null;
  const signOut = (): void => {
    setToken(null);
    refreshAll();
  };
  const themeLabel = `Use the ${isDark ? 'light' : 'dark'} theme`;
  return (
    <header class="top-bar">
      <a class="brand" href={linkTo('')}>
        <img src="console/icon.svg" alt="" width="24" height="24" />
        Shardpost
      </a>
      <nav aria-label="Sections">
        {SECTIONS.map(({ label, views }) => (
          <a key={label} href={linkTo(views[0] ?? '')} aria-current={views.includes(view) ? 'page' : undefined}>
            {label}
          </a>
        ))}
      </nav>
      <Lookup />
      <div class="buttons">
        {isLive !== undefined && <span class={`pulse ${isLive ? 'good' : 'bad'}`}>{isLive ? 'Live' : 'Offline'}</span>}
        {hasToken && (
          <button type="button" onClick={signOut}>
            Sign out
          </button>
        )}
        <button type="button" class="square" aria-label={themeLabel} title={themeLabel} onClick={toggleTheme}>
          <Icon name={isDark ? 'sun' : 'moon'} />
        </button>
      </div>
    </header>
  );
}
