/** How a message that carries a record to a webhook is told from mail. */
export const HOOK_QUEUE_SUFFIX = '.log_hook';
export const HOOK_PROTOCOL = 'LogRecord';
/** The start of such a message's meta. */
export const HOOK_META = `{"reception_protocol":"${HOOK_PROTOCOL}"`;
