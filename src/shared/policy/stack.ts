import { fileURLToPath } from 'node:url';

const OUR_FOLDER = fileURLToPath(new URL('../..', import.meta.url));
const FRAME = /^ +at (?:.*? \()?(?:async )?(?:file:\/\/)?(\/.*:\d+):\d+\)?$/gm;

/** An error in a policy that JavaScript's stack says nothing of. Its message starts with the file and line. */
export class PolicyError extends Error {
  readonly place: string | undefined;

  constructor(place: string | undefined, cause: string) {
    super(place === undefined ? cause : `${place}: ${cause}`);
    this.place = place;
  }
}

function placesIn(error: unknown): string[] {
  return Array.from(error instanceof Error ? (error.stack ?? '').matchAll(FRAME) : [], ([, place = '']) => place);
}

/** The innermost file and line in a stack that is in the policy, rather than in Node, a library or the server. */
export function locate(error: unknown): string | undefined {
  if (error instanceof PolicyError) return error.place;
  return placesIn(error).find((place) => !place.startsWith(OUR_FOLDER) && !place.includes('/node_modules/'));
}

/** Whether the server's own code threw, with no policy involved. */
export function isServerFault(error: unknown): boolean {
  if (error instanceof PolicyError) return false;
  return locate(error) === undefined && placesIn(error).some((place) => place.startsWith(OUR_FOLDER));
}
