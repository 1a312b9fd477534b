import type { Answer } from '../../shared/policy/events.js';

/** Why a command or message is not accepted, as an SMTP code and the text that follows it. */
export class Refusal {
  readonly code: number;
  readonly text: string;

  constructor(code: number, text: string) {
    this.code = code;
    this.text = text;
  }
}

export function technicalDifficulties(hostname: string): Refusal {
  return new Refusal(421, `4.3.0 ${hostname} technical difficulties`);
}

/** A policy's reject is passed on to the client. What went wrong inside the policy is not. */
export function refusalFor(answer: Answer<unknown>, hostname: string): Refusal | undefined {
  if (answer.kind === 'value') return undefined;
  return answer.kind === 'reject' ? new Refusal(answer.code, answer.text) : technicalDifficulties(hostname);
}
