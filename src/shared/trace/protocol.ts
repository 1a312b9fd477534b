/** What the main thread tells every shard whenever the set of client traces changes. */
export type TraceOrder = readonly unknown[];

/** What a shard has seen for those traces. */
export interface TraceNotice {
  kind: 'trace';
}
