/** What the main thread hands to the signing task. Header text is Latin-1, a character to a byte. */
import type { KeyObject } from 'node:crypto';
import type { SignatureStyle } from './signer.js';

export interface KeyedSigner {
  domain: string;
  style: SignatureStyle;
  key: KeyObject;
}

/** A message whose header section is `top`, followed by its job's `header` from `skip` on. */
export interface Copy {
  top: string;
  skip: number;
  signers: KeyedSigner[];
}

/** Messages that have one body. */
export interface Job {
  header: string;
  bodyBytes: number;
  copies: Copy[];
}

export interface Batch {
  /** Each job's body in turn. The task overwrites them. */
  bodies: ArrayBuffer | SharedArrayBuffer;
  jobs: Job[];
  nowMs: number;
}

/** For each job, the lines to put on top of each copy. */
export type BatchResult = string[][];
