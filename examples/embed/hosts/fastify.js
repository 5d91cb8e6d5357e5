import Fastify from "fastify";

export default async function host(gateway) {
  const app = Fastify();
  app.all("/api/*", (request, reply) => {
    // The gateway writes the response, and looks for a parsed body on Node's own request.
    reply.hijack();
    request.raw.body = request.body;
    gateway.handler(request.raw, reply.raw);
  });
  app.post("/echo", (request) => request.body);
  await app.ready();
  return app.server;
}
