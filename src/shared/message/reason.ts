/** Why a message is entering a scheduled queue. */
export type Reason =
  | 'Received'
  | 'Enumerated'
  | 'DueTimeWasReached'
  | 'LoggedTransientFailure'
  | 'FailedToInsertIntoReadyQueue'
  | 'MxResolvedToZeroHosts'
  | 'TooManyConnectionFailures'
  | 'MessageRateThrottle'
  | 'ConnectionRateThrottle'
  | 'FailedDueToNullMx'
  | 'MxWasProhibited'
  | 'MxWasSkipped';
