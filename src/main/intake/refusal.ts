/** Why a command or message is not accepted, as an SMTP code and the text that follows it. */
export class Refusal {
  readonly code: number;
  readonly text: string;

  constructor(code: number, text: string) {
    this.code = code;
    this.text = text;
  }
}
