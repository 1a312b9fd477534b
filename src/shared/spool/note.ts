/** Text that is stored in the same transaction as mail, such as how far an injection request has got. */
export interface Note {
  name: string;
  text: string;
  /** `FORGET` removes the note, and `NEVER` keeps it until then. */
  expiresAtMs: number;
}

export const FORGET = 0;
export const NEVER: number = 2 ** 48 - 1;
