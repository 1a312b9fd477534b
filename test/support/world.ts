/**
 * A server with a little internet around it, all on loopback: one resolver, and mail hosts that each
 * have an address in 127.0.0.0/8 and share the port that the server is given as `smtp_port`.
 * Linux answers on all of that range; on other systems the addresses need loopback aliases.
 */
import { merge } from './config.js';
import { Dns } from './dns.js';
import { type Mail, times } from './mail.js';
import { Peer, type Script } from './peer.js';
import { type LogRecord, summaryOf } from './records.js';
import { Server, type ServerOptions } from './server.js';

export class World {
  #addressesUsed = 1;

  private constructor(
    readonly server: Server,
    readonly dns: Dns,
    /** Accepts all mail for `example.test`, on 127.0.0.1. */
    readonly peer: Peer,
  ) {}

  static async start(options: ServerOptions = {}): Promise<World> {
    const world = await World.prepare(options);
    await world.server.start();
    return world;
  }

  /** With its server not yet started. */
  static async prepare(options: ServerOptions = {}): Promise<World> {
    const dns = await Dns.start();
    const peer = await Peer.start();
    dns.zone['example.test'] = { MX: ['mx.example.test'] };
    dns.zone['mx.example.test'] = { A: [peer.address] };
    const usual: ServerOptions = { shaping: { smtp_port: peer.port, prohibited_hosts: [] } };
    return new World(new Server(dns.address, merge(usual, options)), dns, peer);
  }

  /** A loopback address on which nothing listens yet. */
  unusedAddress(): string {
    return `127.0.0.${++this.#addressesUsed}`;
  }

  /** Starts a mail host and publishes its address. */
  async host(name: string, script: Script = {}, address = this.unusedAddress()): Promise<Peer> {
    const peer = await Peer.start(script, address, this.peer.port);
    this.dns.zone[name] = { ...this.dns.zone[name], [address.includes(':') ? 'AAAA' : 'A']: [address] };
    return peer;
  }

  /** Makes a domain with a mail host, and so a site, of its own: `mx.<domain>`. */
  domain(name: string, script: Script = {}): Promise<Peer> {
    this.dns.zone[name] = { MX: [`mx.${name}`] };
    return this.host(`mx.${name}`, script);
  }

  /** Makes domains whose only MX is `host`, so that they share a site, and returns their names. */
  domainsOnSite(host: string, count: number): string[] {
    const names = times(count, (index) => host.replace(/^[^.]+/, `customer${index}`));
    for (const name of names) this.dns.zone[name] = { MX: [host] };
    return names;
  }

  /** Submits a message and waits for the record of its first delivery attempt. */
  async attempt(to: string, mail: Omit<Mail, 'to'> = {}): Promise<LogRecord> {
    await this.server.send({ to, ...mail });
    return this.server.records.firstAttempt(to);
  }

  /** The same on one line, such as `Bounce 550 5.1.1 no such user`. */
  async outcome(to: string, mail?: Omit<Mail, 'to'>): Promise<string> {
    return summaryOf(await this.attempt(to, mail));
  }
}
