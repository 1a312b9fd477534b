// Loaded into a server by `policy-host.ts`. Only root may listen on port 443, so requests for it go to another.
const https = require('node:https');
const { syncBuiltinESMExports } = require('node:module');

const realGet = https.get;
https.get = (options) => realGet(options.port === 443 ? { ...options, port: process.env.TEST_HTTPS_PORT } : options);
syncBuiltinESMExports();
