/** Makes the messages of an injection request, for as many of the recipients as fit one batch. */
import { describeError } from '../../shared/errors.js';
import type { Composed, ComposeInput, ComposeOutput, Recipient } from '../../shared/inject/request.js';
import { formatMailbox } from '../compose/fields.js';
import { rawComposer } from '../compose/raw.js';
import { type Composer, structuredComposer } from '../compose/structured.js';
import { Runaway, Templates } from '../compose/templates.js';

// Then the thread goes to others, and the time limit of a task is in effect that of one message.
const TURN_MS = 50;

function composeOne(composer: Composer, recipient: Recipient, input: ComposeInput): Composed {
  try {
    const { email, name } = recipient;
    const to = formatMailbox(recipient);
    const own = typeof name === 'string' ? { email, name, to_header: to } : { email, to_header: to };
    const text = composer({ ...input.substitutions, ...own, ...recipient.substitutions }, to);
    if (text.length > input.maxMessageBytes) return { error: 'the message is larger than max_message_size' };
    return text.endsWith('\r\n') ? text : `${text}\r\n`;
  } catch (error) {
    if (error instanceof Runaway) throw error;
    return { error: describeError(error) };
  }
}

export default function compose(input: ComposeInput): ComposeOutput {
  const { content, idDomain } = input;
  try {
    const templates = new Templates(input.dialect, input.maxMessageBytes);
    const composer =
      typeof content === 'string'
        ? rawComposer(content, templates, idDomain)
        : structuredComposer(content, templates, idDomain);
    const endMs = performance.now() + TURN_MS;
    const messages: Composed[] = [];
    let bytes = 0;
    for (const recipient of input.recipients) {
      const message = composeOne(composer, recipient, input);
      messages.push(message);
      if (typeof message === 'string') bytes += message.length;
      if (bytes >= input.enoughBytes || performance.now() >= endMs) break;
    }
    return { messages };
  } catch (error) {
    return { fault: describeError(error) };
  }
}
