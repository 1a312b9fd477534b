/** What each action asks for, and what it sends. */
import type { VNode } from 'preact';
import { ApiError, request } from '../core/api.js';
import { counted, formatCount } from '../core/format.js';
import { describeScope, type Scope } from './reach.js';
import { type RebindProgress, rebind } from './rebind.js';

export interface Action {
  verb: string;
  effect: string;
  /** It also acts on mail that is still to come, so it makes sense with none waiting. */
  lasts?: boolean;
  isDangerous?: boolean;
  fields: () => VNode;
  perform: (scope: Scope, fields: FormData, showProgress: (text: string) => void) => Promise<string>;
}

const LEFT_ALONE = 'Mail that is ready or in flight is counted here, but left alone.';
const REBOUND_KEYS = { routing_domain: 'Routing domain', tenant: 'Tenant', campaign: 'Campaign' };

const textOf = (fields: FormData, name: string): string => `${fields.get(name) ?? ''}`.trim();
const soFar = ({ matched }: RebindProgress): string => `${formatCount(matched)} so far…`;

function Reason({ isRequired }: { isRequired?: boolean }): VNode {
  return (
    <label>
      Reason{isRequired ? '' : ' (optional)'}
      <input name="reason" required={isRequired} pattern=".*\S.*" maxLength={1000} autocomplete="off" />
    </label>
  );
}

function LastingFields({ duration }: { duration: string }): VNode {
  return (
    <div class="fields uneven">
      <Reason isRequired />
      <label>
        Duration
        <input name="duration" required defaultValue={duration} placeholder="90s, 20m, 2h" autocomplete="off" />
      </label>
    </div>
  );
}

async function addEntry(name: string, scope: Scope, fields: FormData): Promise<void> {
  const body = { ...scope, reason: textOf(fields, 'reason'), duration: textOf(fields, 'duration') };
  await request(name, { method: 'POST', body });
}

export const FLUSH: Action = {
  verb: 'Flush',
  effect: `Waiting mail becomes due now. Limits, suspensions and schedules still apply. ${LEFT_ALONE}`,
  fields: () => <Reason />,
  async perform(scope, fields, showProgress) {
    const reason = textOf(fields, 'reason') || 'flushed from the console';
    const order = { ...scope, reason, data: {}, always_flush: true };
    const { matched } = await rebind(order, (progress) => showProgress(soFar(progress)));
    return `Flushed ${counted(matched, 'message')}.`;
  },
};

export const SUSPEND: Action = {
  verb: 'Suspend',
  effect: 'This mail, and any that joins it, waits without using attempts. It resumes by itself at the end.',
  lasts: true,
  fields: () => <LastingFields duration="1h" />,
  async perform(scope, fields) {
    await addEntry('suspend', scope, fields);
    return `Suspended ${describeScope(scope)}.`;
  },
};

export const REBIND: Action = {
  verb: 'Rebind',
  effect: `Waiting mail gets these values, moves to the queue that they name, and is due at once. ${LEFT_ALONE}`,
  fields: () => (
    <>
      <div class="fields">
        {Object.entries(REBOUND_KEYS).map(([name, label]) => (
          <label key={name}>
            {label}
            <input name={name} placeholder="Unchanged" maxLength={255} autocomplete="off" spellcheck={false} />
          </label>
        ))}
      </div>
      <Reason />
    </>
  ),
  async perform(scope, fields, showProgress) {
    const values = Object.keys(REBOUND_KEYS).map((key) => [key, textOf(fields, key)]);
    const data = Object.fromEntries(values.filter(([, value]) => value));
    if (Object.keys(data).length === 0) throw new ApiError(422, 'Give a routing domain, a tenant or a campaign.');
    const order = { ...scope, data, reason: textOf(fields, 'reason') || 'rebound from the console' };
    const { matched, moved } = await rebind(order, (progress) => showProgress(soFar(progress)));
    return `Moved ${formatCount(moved)} of ${counted(matched, 'message')}.`;
  },
};

export const BOUNCE: Action = {
  verb: 'Bounce',
  effect: 'This mail fails for good, and so does any that joins it for the duration. That cannot be undone.',
  lasts: true,
  isDangerous: true,
  fields: () => <LastingFields duration="5m" />,
  async perform(scope, fields) {
    await addEntry('bounce', scope, fields);
    return `Bouncing ${describeScope(scope)}.`;
  },
};
