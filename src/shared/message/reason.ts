import { response, type SmtpResponse } from '../smtp/response.js';
import { formatDuration } from '../time/duration.js';

/** Why a message is entering a scheduled queue. */
export type Reason =
  | 'Received'
  | 'Enumerated'
  | 'DueTimeWasReached'
  | 'AdminRebind'
  | 'ProtocolChanged'
  | 'ReadyQueueWasSuspended'
  | 'SourceIsUnhealthyAndSuspended'
  | 'MaxReadyWasReducedByConfigUpdate'
  | 'PeerClosedConnection'
  | 'LoggedTransientFailure'
  | 'FailedToInsertIntoReadyQueue'
  | 'MxResolvedToZeroHosts'
  | 'TooManyConnectionFailures'
  | 'TooManyRecipients'
  | 'ThrottledByThrottleInsertReadyQueue'
  | 'DispatcherDrop'
  | 'ScheduledForLater'
  | 'MessageRateThrottle'
  | 'ConnectionRateThrottle'
  | 'FailedDueToNullMx'
  | 'MxWasProhibited'
  | 'MxWasSkipped';

/** The response of a `Delayed` record. */
export function delayedResponse(reasons: readonly Reason[], dueAtMs: number, nowMs: number): SmtpResponse {
  const due = `${formatDuration(dueAtMs - nowMs)} at ${new Date(dueAtMs).toISOString()}`;
  return response(400, `Context: ${reasons.join(', ')}. Next due in ${due}`);
}
