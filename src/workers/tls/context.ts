import { createSecureContext, type SecureContext } from 'node:tls';

// The first is the one whose key goes in the hello. Left to itself Node may pick P-384, which doubles a handshake's cost.
const KEY_EXCHANGES = 'X25519:P-256:P-384:P-521:X448:ffdhe2048:ffdhe3072:ffdhe4096';

let anonymous: SecureContext | undefined;

export function createClientContext(identity?: { cert: Buffer; key: Buffer }): SecureContext {
  return createSecureContext({ ...identity, ecdhCurve: KEY_EXCHANGES });
}

/** Building a context reads every trusted certificate, which takes far longer than a handshake. */
export function defaultContext(): SecureContext {
  anonymous ??= createClientContext();
  return anonymous;
}
