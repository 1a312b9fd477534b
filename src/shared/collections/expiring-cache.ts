export interface Expiring<T> {
  value: T;
  expiresAtMs: number;
}

/** Keeps answers until they expire, loads each key once at a time, and forgets the oldest when full. */
export class ExpiringCache<T> {
  readonly #capacity: number;
  readonly #now: () => number;
  readonly #answers = new Map<string, Expiring<T>>();
  readonly #loading = new Map<string, Promise<Expiring<T>>>();

  constructor(capacity: number, now: () => number) {
    this.#capacity = capacity;
    this.#now = now;
  }

  peek(key: string): Expiring<T> | undefined {
    const answer = this.#answers.get(key);
    return answer !== undefined && answer.expiresAtMs > this.#now() ? answer : undefined;
  }

  get(key: string, load: () => Promise<Expiring<T>>): Expiring<T> | Promise<Expiring<T>> {
    return this.peek(key) ?? this.#loading.get(key) ?? this.#load(key, load);
  }

  set(key: string, answer: Expiring<T>): void {
    this.#answers.delete(key);
    if (this.#answers.size >= this.#capacity) this.#evict();
    this.#answers.set(key, answer);
  }

  delete(key: string): void {
    this.#answers.delete(key);
  }

  deleteWhere(matches: (value: T) => boolean): void {
    for (const [key, { value }] of this.#answers) if (matches(value)) this.#answers.delete(key);
  }

  #load(key: string, load: () => Promise<Expiring<T>>): Promise<Expiring<T>> {
    const loading = load()
      .then((answer) => {
        this.set(key, answer);
        return answer;
      })
      .finally(() => this.#loading.delete(key));
    this.#loading.set(key, loading);
    return loading;
  }

  // An eighth at a time: finding a Map's first key gets slower with each deletion before it.
  #evict(): void {
    let surplus = Math.ceil(this.#capacity / 8);
    for (const key of this.#answers.keys()) {
      this.#answers.delete(key);
      if (--surplus === 0) return;
    }
  }
}
