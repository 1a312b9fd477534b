/** `crash` is an exception, an error in the diagnostics, or a thread that spins. */
export type Invariant = 'outcome' | 'connections' | 'rate' | 'lease' | 'progress' | 'crash';

/** `subject` is the recipient or the queue whose records tell the story. */
export type Fail = (invariant: Invariant, text: string, subject?: string) => void;

export interface Violation {
  invariant: Invariant;
  text: string;
  subject: string | undefined;
  atMs: number;
}
