/** After its third failure, a message leaves through a smart host. Mail for a closed account is not retried at all. */
import type { Mta } from 'shardpost';

const SMART_HOST = 'fallback.example.test';

export default function policy(mta: Mta): void {
  mta.on('requeue_message', (message, smtpResponse, _insertContext, incrementAttempts) => {
    if (smtpResponse.includes('account closed')) mta.reject(550, '5.1.1 giving up');
    // The failure at hand is not counted yet.
    if (incrementAttempts && message.numAttempts() >= 2) message.setMeta('routing_domain', SMART_HOST);
  });
}
