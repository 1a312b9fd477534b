/** A fault that the operator can mend. It is shown as one line, without a stack trace. */
export class OperatorError extends Error {}

export function describeError(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}
