import type { Network } from '../../src/workers/net/network.js';
import type { FakeClock } from './fake-clock.js';

/** Every domain has the same one mail host, which takes a millisecond to answer. */
export class FakeNetwork implements Network {
  open = 0;
  mostOpen = 0;
  greeting = '220 mx.site.test';
  dialledAtMs: number[] = [];
  /** Undefined leaves the client waiting. */
  answerMessage = (): string | undefined => '250 ok';

  constructor(private clock: FakeClock) {}

  async query(name, type) {
    const data = { MX: { exchange: 'mx.site.test', preference: 10 }, A: '192.0.2.1' }[type];
    return { exists: true, ttlMs: 300_000, records: data === undefined ? [] : [{ name, type, data }] };
  }

  connect(_dial, listener) {
    let isOpen = true;
    const say = (line) => line && this.clock.after(1, () => isOpen && listener.onData(Buffer.from(`${line}\r\n`)));
    const close = () => {
      if (!isOpen) return;
      isOpen = false;
      this.open--;
      this.clock.soon(() => listener.onClose(undefined));
    };
    this.mostOpen = Math.max(this.mostOpen, ++this.open);
    this.dialledAtMs.push(this.clock.elapsedMs);
    this.clock.soon(() => listener.onConnect());
    say(this.greeting);
    return {
      localAddress: '192.0.2.2:4000',
      write: (data, onWritten) => {
        if (onWritten) this.clock.soon(onWritten);
        if (typeof data !== 'string') say(this.answerMessage());
        else if (data.startsWith('EHLO')) say('250-mx.site.test\r\n250 PIPELINING');
        else say(data.trim().replace(/^.+/gm, (command) => (command === 'DATA' ? '354 go' : '250 ok')));
      },
      startTls: close,
      end: close,
      destroy: close,
    };
  }
}
