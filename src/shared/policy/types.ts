/** What a policy module sees. The package exports these types, so that an editor can complete each event's arguments. */

import type { ListenerDomain } from '../config/listener-domains.js';
import type { PathConfig } from '../config/path-config.js';
import type { QueueConfig, QueueConfigInput } from '../config/queue-config.js';
import type { SourceConfig } from '../config/source-config.js';
import type { Reason } from '../message/reason.js';
import type { ParsedRecord } from '../records/record.js';
import type { ShapingOptions } from '../shaping/options.js';
import type { ConnectionMeta } from './connection-meta.js';
import type { DkimApi } from './dkim.js';
import type { EgressPathInput, EgressPool, EgressPoolInput, EgressSourceInput, ListenerDomainInput } from './makers.js';
import type { Address, Message } from './message.js';

// biome-ignore lint/suspicious/noConfusingVoidType: a handler may return nothing at all
type Optional<T> = T | void | undefined | null | Promise<T | void | undefined | null>;

/** Who made an HTTP request. */
export interface AuthInfo {
  peerAddress: string;
  /** The user of a Basic login. A token is a secret, so it names nobody. */
  identity: string | undefined;
}

export interface EventHandlers {
  /** Before the greeting. */
  smtp_server_connection_accepted(connection: ConnectionMeta): unknown;
  /** May return the extensions to offer in place of `extensions`. */
  smtp_server_ehlo(domain: string, connection: ConnectionMeta, extensions: string[]): Optional<string[]>;
  /**
   * For AUTH PLAIN and LOGIN, unless the users file has `authc`. True logs the client in, and `{ relay: true }` also
   * lets it send to any address. Only one handler is allowed.
   */
  smtp_server_auth_plain(
    authz: string,
    authc: string,
    password: string,
    connection: ConnectionMeta,
  ): Optional<boolean | { relay: boolean }>;
  /** Unless the users file has `user`. True lets the caller inject, and is remembered for 60 s. Only one handler is allowed. */
  http_server_validate_auth_basic(user: string, password: string): Optional<boolean>;
  /** The same for a Bearer token. */
  http_server_validate_auth_bearer(token: string): Optional<boolean>;
  /**
   * At RCPT, for the sender's domain and the recipient's, once in a transaction. `listener` is the `ip:port` that the
   * client connected to. Without an answer, the listener domains files decide.
   */
  get_listener_domain(
    domain: string,
    listener: string,
    connection: ConnectionMeta,
  ): Optional<ListenerDomain | ListenerDomainInput>;
  smtp_server_mail_from(sender: Address, connection: ConnectionMeta): unknown;
  smtp_server_rcpt_to(recipient: Address, connection: ConnectionMeta): unknown;
  /** Once for a transaction, before it is split by recipient and before the queues file is applied. */
  smtp_server_data(message: Message, connection: ConnectionMeta): unknown;
  /** Once for each message that will be queued. A reject refuses the whole transaction. */
  smtp_server_message_received(message: Message, connection: ConnectionMeta): unknown;
  /** Once for each recipient of an injection request. A reject fails only that recipient. */
  http_message_generated(message: Message, authInfo: AuthInfo): unknown;
  /** The first handler to return a config decides. If none does, the queues file does. */
  get_queue_config(
    domain: string,
    tenant: string | undefined,
    campaign: string | undefined,
    routingDomain: string | undefined,
  ): Optional<QueueConfig | QueueConfigInput>;
  /** As `get_queue_config`: without an answer, the shaping files decide. Automation's overrides apply either way. */
  get_egress_path_config(routingDomain: string, source: string, site: string): Optional<PathConfig | EgressPathInput>;
  get_egress_source(name: string): Optional<SourceConfig | EgressSourceInput>;
  get_egress_pool(name: string): Optional<EgressPool | EgressPoolInput>;
  /** Before each promotion. Moving the due time holds the message back. Returning anything skips later handlers. */
  throttle_insert_ready_queue(message: Message): unknown;
  /**
   * Before a message returns to a scheduled queue, and before this attempt is counted. Changing its queue makes it due
   * there at once, and a reject bounces it. Returning anything skips later handlers. `delay` is in milliseconds.
   */
  requeue_message(
    message: Message,
    smtpResponse: string,
    insertContext: Reason[],
    incrementAttempts: boolean,
    delay: number | null,
  ): unknown;
  /** For each message of a rebind that asks for it. Only one handler is allowed. */
  rebind_message(message: Message, data: Record<string, string>): unknown;
  /** Before a record joins a webhook's queue. False drops it. The record is the meta value `log_record`. */
  should_enqueue_log_record(message: Message, hookName: string): Optional<boolean>;
  /** May return another 4xx or 5xx code for a peer's refusal. */
  smtp_client_rewrite_delivery_status(
    response: string,
    domain: string,
    tenant: string | undefined,
    campaign: string | undefined,
    routingDomain: string | undefined,
  ): Optional<number>;
}

/** One connection of a custom protocol. A returned string is logged as the delivery's response. */
export interface CustomConnection {
  send?(message: Message): string | Promise<string>;
  /** Used when `batch_size` is above 1. One outcome covers the whole batch. */
  send_batch?(messages: Message[]): string | Promise<string>;
  /** Another spelling of `send_batch`. */
  sendBatch?(messages: Message[]): string | Promise<string>;
  close?(): unknown;
}

export type CustomConstructor = (
  domain: string,
  tenant: string | undefined,
  campaign: string | undefined,
) => CustomConnection | Promise<CustomConnection>;

/** Gives the bytes of a key source that names this event. It gets the source's `event_args`. */
export type KeyEvent = (...args: string[]) => string | Uint8Array | Promise<string | Uint8Array>;

/** The handler of `logs.filter_event`. The record is written only if it returns true. */
export type LogFilter = (message: Message, record: ParsedRecord) => Optional<boolean>;

export interface ThrottleAnswer {
  throttled: boolean;
  retryAfterMs: number;
}

/** A rate that all threads share by name. In a cluster, the two methods that answer at once get this node's part of it. */
export interface PolicyThrottle {
  /** Takes a slot if one is free. */
  throttle(): ThrottleAnswer;
  /** Takes a slot, or moves the message's due time and returns true. For `throttle_insert_ready_queue`. */
  delayMessageIfThrottled(message: Message): boolean;
  /** The same two, on the one bucket of the whole cluster. Await them. */
  readonly acrossNodes: {
    throttle(): ThrottleAnswer | Promise<ThrottleAnswer>;
    delayMessageIfThrottled(message: Message): boolean | Promise<boolean>;
  };
  /** Waits for a slot, and resolves to whether it had to. */
  sleepIfThrottled(): Promise<boolean>;
}

export interface MemoizeOptions {
  /** A duration such as `"5m"`, or seconds. By default one minute. */
  ttl?: string | number;
  /** Most results kept. By default 1024. */
  capacity?: number;
  /** Only a label. */
  name?: string;
}

export interface LoadedShaping {
  getEgressPathConfig(routingDomain: string, source: string, site: string): Promise<PathConfig>;
  getErrors(): string[];
  getWarnings(): string[];
}

export interface Mta {
  /** Any name that is not an event's is that of a custom protocol's constructor, of a log filter (`should_log...`) or of a key source. */
  on<Name extends keyof EventHandlers | (string & {})>(
    event: Name,
    handler: Name extends keyof EventHandlers
      ? EventHandlers[Name]
      : Name extends `should_log${string}`
        ? LogFilter
        : CustomConstructor,
  ): void;
  on<Name extends string>(event: Name extends keyof EventHandlers ? never : Name, handler: KeyEvent): void;
  /** Ends the handler with an SMTP refusal. `text` may start with an enhanced code. */
  reject(code: number, text: string): never;
  readonly dkim: DkimApi;
  /** Checks the keys, and fills in the defaults. */
  makeQueueConfig(keys: QueueConfigInput): QueueConfig;
  makeEgressPath(keys: EgressPathInput): PathConfig;
  makeEgressSource(keys: EgressSourceInput): SourceConfig;
  makeEgressPool(keys: EgressPoolInput): EgressPool;
  makeListenerDomain(keys: ListenerDomainInput): ListenerDomain;
  shaping: {
    /** Reads shaping files and URLs. Each call reads them anew, so wrap it in `memoize`. */
    load(paths: string[], options?: Partial<ShapingOptions>): Promise<LoadedShaping>;
  };
  makeThrottle(name: string, rate: string): PolicyThrottle;
  /** Remembers results by their arguments, in this thread. Calls that overlap share one run; a failure is not kept. */
  memoize<Args extends unknown[], Result>(
    compute: (...args: Args) => Result,
    options?: MemoizeOptions,
  ): (...args: Args) => Promise<Awaited<Result>>;
}
