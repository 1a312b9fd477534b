import { isIP, connect as netConnect, type OnReadOpts, type Socket } from 'node:net';
import { createSecureContext, type SecureContext, type TLSSocket, connect as tlsConnect } from 'node:tls';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import type { TlsDetails } from '../../shared/records/record.js';
import type { Dial, TlsRequest, Wire, WireListener } from './network.js';

// Replies are parsed before the next read, so all connections of a thread can read into one buffer.
const readBuffer = Buffer.allocUnsafeSlow(16 * 1024);
let secureContext: SecureContext | undefined;

function describeTls(socket: TLSSocket): TlsDetails {
  return {
    cipher: socket.getCipher().standardName,
    version: socket.getProtocol() ?? '',
    peerSubject: socket.getPeerX509Certificate()?.subject?.split('\n') ?? [],
  };
}

export class SocketWire implements Wire {
  readonly #listener: WireListener;
  #socket: Socket;
  #error: Error | undefined;
  #isClosed = false;

  constructor({ address, port }: Dial, listener: WireListener) {
    this.#listener = listener;
    const target = address.startsWith('/') ? { path: address } : { host: address, port, noDelay: true };
    this.#socket = this.#watch(netConnect({ ...target, onread: this.#reader() }, () => listener.onConnect()));
  }

  get localAddress(): string {
    return formatEndpoint(this.#socket.localAddress ?? '', this.#socket.localPort);
  }

  write(data: string | Buffer, onWritten?: () => void): void {
    if (onWritten === undefined) this.#socket.write(data);
    else this.#socket.write(data, (error) => error || onWritten());
  }

  startTls({ hostName, verify }: TlsRequest): void {
    // Building a context reads every trusted certificate, which takes far longer than a handshake.
    secureContext ??= createSecureContext();
    const options = {
      socket: this.#socket,
      secureContext,
      host: hostName,
      // RFC 6066 §3: an address is not a server name.
      ...(isIP(hostName) ? {} : { servername: hostName }),
      rejectUnauthorized: verify,
    };
    const socket = tlsConnect(options, () => this.#listener.onSecure(describeTls(socket)));
    // Node ignores `onread` for TLS over an existing socket.
    socket.on('data', (bytes) => this.#listener.onData(bytes));
    this.#socket = this.#watch(socket);
  }

  end(): void {
    this.#socket.end();
  }

  destroy(): void {
    this.#socket.destroy();
  }

  #reader(): OnReadOpts {
    return {
      buffer: readBuffer,
      callback: (size: number): boolean => {
        this.#listener.onData(readBuffer.subarray(0, size));
        return true;
      },
    };
  }

  #watch(socket: Socket): Socket {
    socket.on('error', (error) => {
      this.#error ??= error;
    });
    return socket.on('close', () => {
      if (this.#isClosed) return;
      this.#isClosed = true;
      this.#listener.onClose(this.#error);
    });
  }
}
