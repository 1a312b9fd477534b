import { type Bounce, readBounce } from './bounce.js';
import { type Complaint, readComplaint } from './complaint.js';
import { childrenOf, parameter, readPart } from './mime.js';

export type Report = Bounce | Complaint;

/** Undefined if the message is not a report (RFC 6522) of either kind. */
export function parseReport(data: Buffer): Report | undefined {
  const message = readPart(data);
  if (message.type !== 'multipart/report') return undefined;
  const parts = childrenOf(message);
  const isFeedback = parameter(message, 'report-type')?.toLowerCase() === 'feedback-report';
  return (isFeedback ? readComplaint(parts) : undefined) ?? readBounce(parts);
}
