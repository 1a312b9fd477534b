/** Reads a filter such as `warn,shard-1=debug`, whose syntax is that of KumoMTA's. */

export interface LogFilter {
  /** By thread. */
  levels: Record<string, string>;
  /** Targets that name parts of KumoMTA. */
  ignored: string[];
}

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];
const WHOLE_SERVER = ['shardpost', 'kumod'];
/** Parts of KumoMTA that its users' filters name. Diagnostics here are by thread, so these select nothing. */
const KUMO_MODULE = /^(?:\w+(?:::\w+)+|(?:kumo|mod|tsa)_\w+|lua|config|dns_resolver|message|rfc5321|throttle)$/;

function levelNamed(name: string): string | undefined {
  return name === 'off' ? 'silent' : LEVELS.find((level) => level === name);
}

/** The narrowest target wins, and a thread that none covers gets `usualLevel`. Throws if the filter is not valid. */
export function parseLogFilter(filter: string, shardCount: number, usualLevel: string): LogFilter {
  const threads = ['main', 'spool', ...Array.from({ length: shardCount }, (_, index) => `shard-${index}`)];
  const directives = filter
    .toLowerCase()
    .split(',')
    .map((part) => part.trim())
    .filter((part) => part !== '');
  if (directives.length === 0) throw new Error('it is empty; give a level such as "info"');
  const byTarget = new Map<string, string>();
  const ignored: string[] = [];
  for (const directive of directives) {
    // A target on its own asks for everything.
    const parts = levelNamed(directive) === undefined ? directive.split('=') : ['*', directive];
    const [target = '', name = 'trace', ...surplus] = parts.map((part) => part.trim());
    const level = surplus.length === 0 ? levelNamed(name) : undefined;
    if (level === undefined) throw new Error(`"${directive}" names no level; they are ${LEVELS.join(', ')} and off`);
    if (WHOLE_SERVER.includes(target)) byTarget.set('shardpost', level);
    else if (['*', 'shard', ...threads].includes(target)) byTarget.set(target, level);
    else if (KUMO_MODULE.test(target)) ignored.push(target);
    else {
      const targets = `shardpost, main, spool, shard, and shard-0 to shard-${shardCount - 1}`;
      throw new Error(`"${target}" is neither a level nor a target; the targets are ${targets}`);
    }
  }
  const levelOf = (thread: string): string =>
    [thread, thread.replace(/-\d+$/, ''), 'shardpost', '*'].map((target) => byTarget.get(target)).find(Boolean) ??
    usualLevel;
  return { levels: Object.fromEntries(threads.map((thread) => [thread, levelOf(thread)])), ignored };
}
