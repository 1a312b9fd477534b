/** The mailboxes in a header such as From or To (RFC 5322 §3.4). */
import { decodeWords } from './headers.js';

export interface HeaderMailbox {
  name: string | undefined;
  address: string;
}

const TOKEN = /\\.?|["()<>,:;]|[^"()<>,:;\\]+/gs;

/** `value` is unfolded, with its encoded words still encoded, so that no display name can pass for an address. */
export function parseMailboxes(value: string): HeaderMailbox[] {
  const mailboxes: HeaderMailbox[] = [];
  let phrase = '';
  let angled: string | undefined;
  let isInAngles = false;
  let isQuoted = false;
  let commentDepth = 0;
  const finish = (): void => {
    const address = (angled ?? phrase).trim();
    const name = angled === undefined ? '' : phrase.trim().replace(/\\(.)|"/gs, '$1');
    if (address !== '') mailboxes.push({ name: decodeWords(name) || undefined, address });
    phrase = '';
    angled = undefined;
  };
  for (const [token] of value.matchAll(TOKEN)) {
    if (!isQuoted && token === '(') commentDepth++;
    else if (commentDepth > 0) commentDepth -= token === ')' ? 1 : 0;
    else if (!isQuoted && (token === '<' || token === '>')) {
      isInAngles = token === '<';
      angled ??= '';
    } else if (isQuoted || isInAngles || !',:;'.includes(token)) {
      if (token === '"') isQuoted = !isQuoted;
      if (isInAngles) angled += token;
      else phrase += token;
    } else if (token === ':') phrase = '';
    else finish();
  }
  finish();
  return mailboxes;
}
