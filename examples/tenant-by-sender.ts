/** The sender's domain decides the tenant, and each tenant has a rate of its own over all its destinations. */
import type { Mta } from 'shardpost';

const TENANTS = new Map<string, string>([
  ['shop.example.test', 'shop'],
  ['news.example.test', 'news'],
]);

export default function policy(mta: Mta): void {
  mta.on('smtp_server_mail_from', (sender) => {
    if (!TENANTS.has(sender.domain)) mta.reject(550, '5.7.1 unknown sender domain');
  });

  mta.on('smtp_server_message_received', (message) => {
    message.setMeta('tenant', TENANTS.get(message.sender().domain));
    message.removeXHeaders(['X-Internal-Note']);
  });

  mta.on('throttle_insert_ready_queue', (message) => {
    mta.makeThrottle(`tenant ${message.getMeta('tenant')}`, '50/s').delayMessageIfThrottled(message);
  });
}
