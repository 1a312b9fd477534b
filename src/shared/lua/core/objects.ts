/** Messages, addresses and connection meta, under KumoMTA's names. */
import type { Scheduling } from '../../message/scheduling.js';
import { isAsciiText } from '../../net/domain.js';
import { ConnectionMeta } from '../../policy/connection-meta.js';
import { Address, AddressHeader, Message } from '../../policy/message.js';
import { asList, defineClass, takingBytes } from '../binding.js';
import { asBytes, asText, isTable } from '../library/arguments.js';
import { checkFixConformance } from './conformance.js';

const headerName = (name: unknown): string => asText(name, 'the name of a header');
const headerNames = (names: unknown): string[] => asList(names, 'the names').map(headerName);
const address = (value: unknown): string => (value instanceof Address ? value.email : asText(value, 'an address'));

/** RFC 2047 §2: eleven characters of up to four bytes fit one encoded word. */
function headerValue(value: unknown, encodes: unknown): string {
  const text = value instanceof Address ? value.email : asText(value, 'the value of a header');
  if (!encodes || isAsciiText(text)) return text;
  return Array.from(
    text.matchAll(/.{1,11}/gsu),
    ([part]) => `=?UTF-8?B?${Buffer.from(part).toString('base64')}?=`,
  ).join(' ');
}

/** Meta is JSON, which would lose or garble these. */
function storable(value: unknown): unknown {
  if (typeof value === 'bigint') throw new Error('meta cannot hold an integer beyond 2^53; store it as a string');
  if (typeof value === 'function') throw new Error('meta cannot hold a function');
  if (value instanceof Uint8Array) throw new Error('meta cannot hold a string that is not UTF-8');
  if (Array.isArray(value) || isTable(value)) Object.values(value).forEach(storable);
  return value;
}

const metaMethods = {
  get_meta: (self: Message | ConnectionMeta, key: unknown) => self.getMeta(asText(key, 'a meta key')),
  set_meta: (self: Message | ConnectionMeta, key: unknown, value: unknown) =>
    self.setMeta(asText(key, 'a meta key'), storable(value)),
};

defineClass(ConnectionMeta, { name: 'ConnectionMeta', methods: metaMethods });

defineClass(Address, {
  name: 'EnvelopeAddress',
  fields: { email: (self) => self.email, user: (self) => self.user, domain: (self) => self.domain },
  methods: { __tostring: String },
});

defineClass(AddressHeader, {
  name: 'AddressHeader',
  fields: {
    email: (self) => self.email,
    user: (self) => self.user,
    domain: (self) => self.domain,
    name: (self) => self.name,
    list: (self) => self.list.map((mailbox) => ({ ...mailbox, ...new Address(mailbox.address) })),
  },
  methods: { __tostring: (self) => JSON.stringify(self.list) },
});

defineClass(Message, {
  name: 'Message',
  isLent: true,
  methods: {
    ...metaMethods,
    id: (self) => self.id,
    queue_name: (self) => self.queueName(),
    num_attempts: (self) => self.numAttempts(),
    sender: (self) => self.sender(),
    set_sender: (self, sender) => self.setSender(address(sender)),
    recipient: (self): Address | Address[] | undefined => {
      const recipients = self.recipientList();
      return recipients.length > 1 ? recipients : recipients[0];
    },
    recipient_list: (self) => self.recipientList(),
    set_recipient: (self, recipients: unknown) => self.setRecipient([recipients].flat().map(address)),
    set_scheduling: (self, scheduling: Scheduling | undefined): Scheduling | undefined => {
      self.setScheduling(scheduling ?? null);
      return self.getScheduling();
    },
    import_scheduling_header: (self, name, removes): Scheduling | undefined => {
      self.importSchedulingHeader(headerName(name), Boolean(removes));
      return self.getScheduling();
    },
    set_due: (self, time: unknown) => self.setDue(time === undefined ? 0 : asText(time, 'the due time')),
    get_data: (self) => self.getData(),
    set_data: takingBytes((self: Message, data: unknown) => self.setData(asBytes(data, 'the data'))),
    from_header: (self) => self.fromHeader(),
    to_header: (self) => self.toHeader(),
    get_address_header: (self, name) => self.getAddressHeader(headerName(name)),
    get_first_named_header_value: (self, name) => self.getFirstNamedHeaderValue(headerName(name)),
    get_all_named_header_values: (self, name) => self.getAllNamedHeaderValues(headerName(name)),
    get_all_headers: (self) => self.getAllHeaders(),
    prepend_header: (self, name, value, encodes) => self.prependHeader(headerName(name), headerValue(value, encodes)),
    append_header: (self, name, value, encodes) => self.appendHeader(headerName(name), headerValue(value, encodes)),
    remove_all_named_headers: (self, name) => self.removeAllNamedHeaders(headerName(name)),
    import_x_headers: (self, names) => self.importXHeaders(headerNames(names)),
    remove_x_headers: (self, names) => self.removeXHeaders(headerNames(names)),
    check_fix_conformance: (self, checks, fixes) =>
      checkFixConformance(self, asText(checks, 'the checks'), asText(fixes, 'the fixes')),
    dkim_sign: (self, signer) => self.dkimSign(signer),
  },
});
