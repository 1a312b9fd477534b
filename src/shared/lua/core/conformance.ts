/** `message:check_fix_conformance`, for the issues that can be told and mended without parsing MIME. */
import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import type { Message } from '../../policy/message.js';

interface Issue {
  isIn(message: Message): boolean;
  fix(message: Message): void;
}

function missingHeader(name: string, valueFor: (message: Message) => string): Issue {
  return {
    isIn: (message) => message.getFirstNamedHeaderValue(name) === undefined,
    fix: (message) => message.appendHeader(name, valueFor(message)),
  };
}

// Line ends come first, since they decide where the headers are.
const ISSUES = new Map<string, Issue>([
  [
    'NON_CANONICAL_LINE_ENDINGS',
    {
      isIn: (message) => /\r(?!\n)|(?<!\r)\n/.test(message.getData().toString('latin1')),
      fix: (message) => message.setData(message.getData()),
    },
  ],
  ['MISSING_DATE_HEADER', missingHeader('Date', () => new Date().toUTCString().replace('GMT', '+0000'))],
  [
    'MISSING_MESSAGE_ID_HEADER',
    missingHeader('Message-ID', (message) => `<${randomUUID()}@${message.sender().domain || hostname()}>`),
  ],
  [
    'MISSING_MIME_VERSION',
    {
      isIn: (message) => !/^1\.0\b/.test(message.getFirstNamedHeaderValue('MIME-Version') ?? ''),
      fix: (message): void => {
        message.removeAllNamedHeaders('MIME-Version');
        message.appendHeader('MIME-Version', '1.0');
      },
    },
  ],
]);

/** The other issues that KumoMTA knows. */
export const MIME_ISSUE = /\b(MISSING_COLON_VALUE|NAME_ENDS_WITH_SPACE|LINE_TOO_LONG|NEEDS_TRANSFER_ENCODING)\b/g;

function issuesNamed(labels: string): [string, Issue][] {
  const names = labels.split('|').flatMap((label) => label.trim() || []);
  const unknown = names.find((name) => !ISSUES.has(name));
  if (unknown !== undefined) throw new Error(`the conformance issue ${unknown} is not supported`);
  return [...ISSUES].filter(([name]) => names.includes(name));
}

/** Says which of `checks` the message has. If it has none, those of `fixes` are mended. */
export function checkFixConformance(message: Message, checks: string, fixes: string): string | undefined {
  const mendable = issuesNamed(fixes);
  const found = issuesNamed(checks).flatMap(([name, issue]) => (issue.isIn(message) ? name : []));
  if (found.length > 0) return `Message has conformance issues: ${found.join('|')}`;
  for (const [, issue] of mendable) if (issue.isIn(message)) issue.fix(message);
  return undefined;
}
