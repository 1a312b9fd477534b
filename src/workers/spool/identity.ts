import { randomUUID } from 'node:crypto';
import { closeSync, fsyncSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { OperatorError } from '../../shared/errors.js';
import { type Database, FORMAT_VERSION } from '../../shared/spool/database.js';
import { nameKey, TABLE } from '../../shared/spool/keys.js';

const FORMAT = nameKey(TABLE.info, 'format');
const NODE_ID = nameKey(TABLE.info, 'node_id');

/** Stamps a new spool, refuses one in a format that this version does not know, and returns the node's id. */
export function identify(database: Database, directory: string): string {
  if (database.getKeysCount({ limit: 1, end: Buffer.of(TABLE.info + 1) }) === 0) stamp(database, directory);
  const format = String(database.getBinary(FORMAT));
  if (format !== String(FORMAT_VERSION)) {
    throw new OperatorError(
      `it has format ${format} and this version reads format ${FORMAT_VERSION}; run the newer Shardpost that wrote it`,
    );
  }
  return String(database.getBinary(NODE_ID));
}

function stamp(database: Database, directory: string): void {
  database.transactionSync(() => {
    database.put(FORMAT, Buffer.from(String(FORMAT_VERSION)));
    database.put(NODE_ID, Buffer.from(randomUUID()));
  });
  // A new file survives a power cut only once the folders that lead to it are synced.
  for (const folder of [directory, dirname(directory)]) {
    const descriptor = openSync(folder, 'r');
    fsyncSync(descriptor);
    closeSync(descriptor);
  }
}
