import { randomBytes } from 'node:crypto';
import type { MaildirRoute } from '../../shared/config/protocol-config.js';
import { describeError } from '../../shared/errors.js';
import type { Entry } from '../../shared/message/entry.js';
import { parseQueueName } from '../../shared/message/queue-name.js';
import { Address } from '../../shared/policy/message.js';
import type { RenderedPlace } from '../../shared/records/record.js';
import { response } from '../../shared/smtp/response.js';
import { renderPath } from '../../shared/templates/path-template.js';
import type { Link, Opening, Outcome, Protocol } from '../ready/protocol.js';
import { draftOf } from '../scheduled/drafts.js';
import type { Ports } from '../shard/ports.js';
import { writeToMaildir } from './write.js';

const RETRY_AFTER_MS = 60_000;

function templateValues(entry: Entry, recipient: string): object {
  const { campaign, tenant, domain, routingDomain } = parseQueueName(entry.queue);
  const [to, from] = [new Address(recipient), new Address(entry.sender)];
  return {
    meta: JSON.parse(entry.meta),
    queue: entry.queue,
    campaign,
    tenant,
    domain,
    routing_domain: routingDomain,
    local_part: to.user,
    domain_part: to.domain,
    email: to.email,
    sender_local_part: from.user,
    sender_domain_part: from.domain,
    sender_email: from.email,
  };
}

/** Delivery to files, a copy for each recipient. */
export class MaildirProtocol implements Protocol {
  readonly watchdogMs = 600_000;
  readonly #route: MaildirRoute;
  readonly #ports: Ports;
  readonly #place: RenderedPlace;

  constructor(route: MaildirRoute, ports: Ports, place: RenderedPlace) {
    this.#route = route;
    this.#ports = ports;
    this.#place = place;
  }

  createLink(): Link {
    let giveUp = (_error: Error): void => {};
    return {
      isUsable: true,
      place: this.#place,
      open: async (): Promise<Opening> => ({ kind: 'open' }),
      send: async ([entry]: Entry[]): Promise<Outcome[][]> => {
        const aborted = new Promise<never>((_resolve, reject) => {
          giveUp = reject;
        });
        aborted.catch(() => {});
        const outcomes: Outcome[] = [];
        for (const recipient of (entry as Entry).recipients)
          outcomes.push(await this.#deliver(entry as Entry, recipient, aborted));
        return [outcomes];
      },
      close: async (): Promise<void> => {},
      abort: (reason: string): void => giveUp(new Error(reason)),
    };
  }

  async #deliver(entry: Entry, recipient: string, aborted: Promise<never>): Promise<Outcome> {
    const { clock, store, live } = this.#ports;
    const recipients = [recipient];
    const host = live.config.hostname.replace(/[/:]/g, '_');
    const name = `${Math.floor(clock.now() / 1000)}.${entry.id}R${randomBytes(4).toString('hex')}.${host}`;
    try {
      const maildir = renderPath(this.#route.path, templateValues(entry, recipient));
      await Promise.race([writeToMaildir(maildir, name, draftOf(entry, store).data(), this.#route), aborted]);
      return {
        verdict: 'delivered',
        recipients,
        response: response(200, `${recipient}: wrote to maildir with id=${name}`),
      };
    } catch (error) {
      const reply = response(400, `${recipient}: failed to write to maildir: ${describeError(error)}`);
      return {
        verdict: 'deferred',
        recipients,
        response: reply,
        reason: 'FailedToInsertIntoReadyQueue',
        retryAfterMs: RETRY_AFTER_MS,
      };
    }
  }
}
