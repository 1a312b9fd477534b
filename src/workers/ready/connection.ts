import type { RenderedPlace } from '../../shared/records/record.js';
import type { Message } from '../scheduled/message.js';
import type { Link, LinkOwner, Opening, Outcome, Protocol } from './protocol.js';

/** What a connection needs of its ready queue. */
export interface Dispatcher {
  mayDial(): Promise<boolean>;
  onOpening(opening: Opening, place: RenderedPlace): void;
  /** The connection is free. It is answered by `hand`, now or later. */
  onIdle(connection: Connection): void;
  onLost(connection: Connection): void;
  onOutcomes(message: Message, outcomes: Outcome[], place: RenderedPlace): void;
  mayCarryOn(connection: Connection): boolean;
  onClosing(): void;
}

/** The life of one lease: open a link, carry messages one at a time, and close. */
export class Connection implements LinkOwner {
  /** Messages attempted since the link was last opened. */
  carried = 0;
  openedAtMs = 0;
  idleSinceMs = 0;
  isSending = false;
  readonly #dispatcher: Dispatcher;
  readonly #link: Link;
  #receive: ((message: Message | undefined) => void) | undefined;

  constructor(dispatcher: Dispatcher, protocol: Protocol) {
    this.#dispatcher = dispatcher;
    this.#link = protocol.createLink(this);
  }

  async run(now: () => number): Promise<void> {
    const link = this.#link;
    for (;;) {
      const opening = await link.open();
      this.#dispatcher.onOpening(opening, link.place);
      if (opening.kind !== 'open') break;
      this.carried = 0;
      this.openedAtMs = now();
      await this.#carry();
      // A link that is lost before its first message would be reopened for ever.
      if (link.isUsable || this.carried === 0) break;
      await link.close();
    }
    this.#dispatcher.onClosing();
    await link.close();
  }

  /** Answers `onIdle`. Without a message, the connection closes. */
  hand(message: Message | undefined): void {
    this.isSending = message !== undefined;
    this.#receive?.(message);
  }

  abort(reason: string): void {
    this.#link.abort(reason);
  }

  mayDial(): Promise<boolean> {
    return this.#dispatcher.mayDial();
  }

  onLost(): void {
    this.#dispatcher.onLost(this);
  }

  // The first message is tried even on a link that has just been lost, so that such a peer earns a deferral.
  async #carry(): Promise<void> {
    do {
      const message = await new Promise<Message | undefined>((resolve) => {
        this.#receive = resolve;
        this.#dispatcher.onIdle(this);
      });
      if (message === undefined) return;
      const outcomes = await this.#link.send(message.entry);
      this.isSending = false;
      this.carried++;
      this.#dispatcher.onOutcomes(message, outcomes, this.#link.place);
    } while (this.#link.isUsable && this.#dispatcher.mayCarryOn(this));
  }
}
