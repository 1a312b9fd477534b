import { createSecureContext } from 'node:tls';
import { readBytes } from '../shared/config/read-file.js';
import { describeError, OperatorError } from '../shared/errors.js';

export interface TlsKeys {
  cert: Buffer;
  key: Buffer;
}

/** Reads a listener's certificate and key, if it has them, and checks that they belong together. */
export function readTlsKeys(config: {
  tls_certificate?: string | undefined;
  tls_private_key?: string | undefined;
}): TlsKeys | undefined {
  const { tls_certificate: certificateFile, tls_private_key: keyFile } = config;
  if (certificateFile === undefined || keyFile === undefined) return undefined;
  const keys = { cert: readBytes(certificateFile), key: readBytes(keyFile) };
  try {
    createSecureContext(keys);
  } catch (error) {
    throw new OperatorError(
      `tls_certificate ${certificateFile} and tls_private_key ${keyFile} are not a usable pair: ${describeError(error)}`,
    );
  }
  return keys;
}
