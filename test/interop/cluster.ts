/** Real servers that share a real Redis, one resolver and the same mail hosts. */
import type { NodeList } from '../../src/main/cluster/node-view.js';
import { merge } from '../support/config.js';
import { Server, type ServerOptions } from '../support/server.js';
import { World } from '../support/world.js';
import { RedisServer } from './redis.js';

export async function getText(node: Server, path: string): Promise<string> {
  return (await fetch(new URL(path, node.endpoint))).text();
}

export async function nodesSeenBy(node: Server): Promise<NodeList> {
  return JSON.parse(await getText(node, '/api/admin/nodes/v1'));
}

export class Cluster {
  readonly nodes: Server[] = [];

  private constructor(
    readonly redis: RedisServer,
    /** For its resolver and peers. Its own server is never started. */
    readonly world: World,
    private readonly options: ServerOptions,
  ) {}

  /** Resolves once every node has counted all the others. */
  static async start(options: ServerOptions = {}, size = 3): Promise<Cluster> {
    const cluster = new Cluster(await RedisServer.start(), await World.prepare(), options);
    // One at a time, since on a busy machine three at once outlast the wait for each.
    while (cluster.nodes.length < size) await cluster.add().start();
    await Promise.all(cluster.nodes.map((node) => node.says(new RegExp(`the cluster has ${size} live node`))));
    return cluster;
  }

  /** Another node, not yet started. */
  add(changes: ServerOptions = {}): Server {
    const usual: ServerOptions = {
      shards: 1,
      shaping: { smtp_port: this.world.peer.port, prohibited_hosts: [] },
      config: { hostname: `node${this.nodes.length}.test`, cluster: { redis: this.redis.url } },
    };
    const node = new Server(this.world.dns.address, merge(merge(usual, this.options), changes));
    this.nodes.push(node);
    return node;
  }
}
