import { type Meta, readMeta, writeMeta } from '../message/meta.js';

/** What is known of a client. Each message that it sends starts with a copy. */
export class ConnectionMeta {
  readonly #values: Meta;
  #json: string | undefined;

  constructor(values: Meta) {
    this.#values = values;
  }

  getMeta(key: string): unknown {
    return readMeta(this.#values, key);
  }

  /** Takes any JSON value; null removes the key. */
  setMeta(key: string, value: unknown): void {
    writeMeta(this.#values, key, value);
    this.#json = undefined;
  }

  /** All the values, as JSON. */
  toString(): string {
    this.#json ??= JSON.stringify(this.#values);
    return this.#json;
  }
}
