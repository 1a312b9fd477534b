/** Finds what a Lua file takes from modules, by following names through its blocks. Nothing is run. */
import { type Token, tokenize } from './tokens.js';

/** A module's name, and then the keys that lead into it. */
export type Path = string[];

export interface Uses {
  /** `lines` has one for each part of the path. */
  reads: { path: Path; lines: number[] }[];
  /** Paths that the file assigns to, joined with dots, and the names of methods that it defines. */
  defined: Set<string>;
  events: Token[];
  messageMethods: Token[];
  /** All its strings, but for the names of `events`. */
  strings: Set<string>;
}

/** Null is a variable of which nothing is known. */
type Meaning = Path | 'message' | null;

const MESSAGE_EVENT = /^(smtp_server_data|throttle_insert_ready_queue|should_enqueue_log_record)$|(^|_)message(_|$)/;

class Scanner {
  readonly uses: Uses = { reads: [], defined: new Set(), events: [], messageMethods: [], strings: new Set() };
  readonly #tokens: Token[];
  readonly #blocks = [new Map<string, Meaning>([['kumo', ['kumo']]])];
  /** Variables, by the index of the token at which their value begins. */
  readonly #assigned = new Map<number, { name: string; block: Map<string, Meaning> }>();
  #loopNames: string[] = [];
  /** The index of the `function` that handles an event about a message. */
  #messageHandlerAt = -1;
  #tableDepths = [0];

  constructor(source: string) {
    this.#tokens = tokenize(source);
    for (let at = 0; at < this.#tokens.length; at++) this.#step(at);
    const eventNames = new Set(this.uses.events);
    for (const token of this.#tokens)
      if (token.kind === 'string' && !eventNames.has(token)) this.uses.strings.add(token.text);
  }

  /** The text of a token that is not a string. */
  #word(at: number): string {
    const token = this.#tokens[at];
    return token === undefined || token.kind === 'string' ? '' : token.text;
  }

  /** The index of a string that is the first argument of a call at `at`, if it is a plain one. */
  #stringArgument(at: number): number | undefined {
    if (this.#tokens[at]?.kind === 'string') return at;
    const isPlain =
      this.#word(at) === '(' && this.#tokens[at + 1]?.kind === 'string' && /^[,)]$/.test(this.#word(at + 2));
    return isPlain ? at + 1 : undefined;
  }

  /** A list of names, and the index after it. */
  #names(from: number): [names: string[], end: number] {
    const names: string[] = [];
    for (let at = from; ; at++) {
      if (this.#tokens[at]?.kind !== 'name') return [names, at];
      names.push(this.#word(at++));
      if (this.#word(at) === '<') at += 3;
      if (this.#word(at) !== ',') return [names, at];
    }
  }

  #open(names: string[] = []): Map<string, Meaning> {
    const block = new Map<string, Meaning>(names.map((name) => [name, null]));
    this.#blocks.push(block);
    this.#tableDepths.push(0);
    return block;
  }

  #close(): void {
    if (this.#blocks.length === 1) return;
    this.#blocks.pop();
    this.#tableDepths.pop();
  }

  #step(at: number): void {
    const word = this.#word(at);
    const depths = this.#tableDepths;
    if (word === '{' || word === '}') depths.push((depths.pop() as number) + (word === '{' ? 1 : -1));
    const target = this.#assigned.get(at);
    const isKey = /^[.:]$/.test(this.#word(at - 1)) || (this.#word(at + 1) === '=' && depths.at(-1) !== 0);
    const meaning = this.#tokens[at]?.kind === 'name' && !isKey ? this.#name(word, at) : null;
    target?.block.set(target.name, meaning);
  }

  #name(word: string, at: number): Meaning {
    if (/^(end|until|else|elseif)$/.test(word)) this.#close();
    if (/^(then|else|repeat)$/.test(word)) this.#open();
    else if (word === 'do') this.#open(this.#loopNames.splice(0));
    else if (word === 'for') [this.#loopNames] = this.#names(at + 1);
    else if (word === 'local') this.#declare(at + 1);
    else if (word === 'function') this.#function(at);
    else if (word === 'require') return this.#require(at);
    else return this.#variable(word, at);
    return null;
  }

  #declare(from: number): void {
    const block = this.#blocks.at(-1) as Map<string, Meaning>;
    const [names, end] = this.#names(this.#word(from) === 'function' ? from + 1 : from);
    let valueAt = this.#word(end) === '=' ? end + 1 : undefined;
    for (const name of names) {
      if (valueAt === undefined) block.set(name, null);
      else this.#assigned.set(valueAt, { name, block });
      // Only after a value that is a plain path is it clear where the next begins.
      const after = valueAt === undefined ? 0 : this.#pathEnd(valueAt + 1);
      valueAt = valueAt !== undefined && this.#word(after) === ',' ? after + 1 : undefined;
    }
  }

  #function(at: number): void {
    const opening = this.#pathEnd(this.#word(at + 1) === '(' ? at + 1 : at + 2);
    const [names] = this.#names(opening + 1);
    const ownName = this.#word(opening - 1);
    this.uses.defined.add(ownName);
    const block = this.#open(names);
    if (block.has('msg')) block.set('msg', 'message');
    const takesMessage = at === this.#messageHandlerAt || (ownName === 'send' && names[0] === 'message');
    if (takesMessage && names[0] !== undefined) block.set(names[0], 'message');
  }

  #require(at: number): Meaning {
    const nameAt = this.#stringArgument(at + 1);
    if (nameAt === undefined) return null;
    const { text, line } = this.#tokens[nameAt] as Token;
    return this.#follow([text], line, nameAt === at + 1 ? at + 2 : at + 4, false);
  }

  #variable(name: string, at: number): Meaning {
    const block = this.#blocks.findLast((names) => names.has(name));
    if (this.#word(at + 1) === '=') {
      if (!this.#assigned.has(at + 2) && this.#word(at - 1) !== ',' && this.#word(at - 1) !== 'for')
        this.#assigned.set(at + 2, { name, block: block ?? (this.#blocks[0] as Map<string, Meaning>) });
      return null;
    }
    const meaning = block?.get(name) ?? null;
    const { line } = this.#tokens[at] as Token;
    if (Array.isArray(meaning)) return this.#follow(meaning, line, at + 1, this.#word(at - 1) === 'function');
    const method = this.#word(at + 1) === ':' ? this.#tokens[at + 2] : undefined;
    if (meaning === 'message' && method !== undefined) this.uses.messageMethods.push(method);
    return this.#isUsedUp(at + 1) || this.#pathEnd(at + 1) > at + 1 ? null : meaning;
  }

  /** The key of `.name`, `:name` or `['name']`, and the index after it. */
  #key(at: number): [Token, end: number] | undefined {
    const key = this.#tokens[at + 1];
    if (/^[.:]$/.test(this.#word(at)) && key?.kind === 'name') return [key, at + 2];
    return this.#word(at) === '[' && key?.kind === 'string' && this.#word(at + 2) === ']' ? [key, at + 3] : undefined;
  }

  #pathEnd(from: number): number {
    const key = this.#key(from);
    return key === undefined ? from : this.#pathEnd(key[1]);
  }

  /** Whether the value before `at` is called, indexed or an operand, so that the expression is something else. */
  #isUsedUp(at: number): boolean {
    return this.#tokens[at]?.kind === 'string' || /^([({[]|[=~]=|and)$/.test(this.#word(at));
  }

  #follow(start: Path, line: number, from: number, isDefinition: boolean): Meaning {
    const path = [...start];
    const lines = start.map(() => line);
    let at = from;
    for (let key = this.#key(at); key !== undefined; key = this.#key(at)) {
      path.push(key[0].text);
      lines.push(key[0].line);
      at = key[1];
    }
    if (isDefinition || this.#word(at) === '=') this.uses.defined.add(path.join('.'));
    this.uses.reads.push({ path, lines });
    const eventAt = path.join('.') === 'kumo.on' ? this.#stringArgument(at) : undefined;
    if (eventAt !== undefined) {
      const event = this.#tokens[eventAt] as Token;
      this.uses.events.push(event);
      if (MESSAGE_EVENT.test(event.text)) this.#messageHandlerAt = eventAt + 2;
    }
    return this.#isUsedUp(at) ? null : path;
  }
}

export function findUses(source: string): Uses {
  return new Scanner(source).uses;
}
