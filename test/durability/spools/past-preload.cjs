// A fixture is written three years ago, so that its mail is due even on a machine whose clock is behind this one's.
const { now } = Date;
Date.now = () => now() - 3 * 365 * 24 * 3600 * 1000;
