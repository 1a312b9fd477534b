// Prints each route that fastify registers.
require('node:diagnostics_channel').subscribe('fastify.initialization', ({ fastify }) => {
  fastify.addHook('onRoute', ({ method, url }) => console.error(`route ${method} ${url}`));
});
