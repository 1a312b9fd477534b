import type { z } from 'zod';
import { validate } from '../../shared/config/table.js';
import { describeError } from '../../shared/errors.js';

export class HttpError extends Error {
  readonly statusCode: number;

  constructor(statusCode: number, detail: string) {
    super(detail);
    this.statusCode = statusCode;
  }
}

export function readBody<T extends z.ZodType>(schema: T, body: unknown): z.output<T> {
  if (body === undefined) throw new HttpError(415, 'the request needs a JSON body');
  try {
    return validate(schema, body, '');
  } catch (error) {
    throw new HttpError(422, describeError(error));
  }
}
