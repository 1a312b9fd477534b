import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { setToken } from '../core/api.js';

export function SignIn({ message, hadToken }: { message: string; hadToken: boolean }): VNode {
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => {
    document.title = 'Sign in · Shardpost';
    input.current?.focus();
  }, []);
  return (
    <main class="sign-in">
      <form
        class="card"
        onSubmit={(event) => {
          event.preventDefault();
          setToken(input.current?.value.trim() ?? null);
        }}
      >
        <img src="console/icon.svg" alt="" width="40" height="40" />
        <h1>Sign in to Shardpost</h1>
        <p class="muted">The token is kept in this tab until you close it.</p>
        <label>
          Admin token
          <input
            ref={input}
            type="password"
            required
            pattern="\s*[!-~]+\s*"
            title="ASCII letters, digits and punctuation"
            autocomplete="current-password"
          />
        </label>
        <button type="submit" class="primary">
          Sign in
        </button>
        <p class={hadToken ? 'problem' : 'faint'} role={hadToken ? 'alert' : undefined}>
          The server said: {message}
        </p>
      </form>
    </main>
  );
}
