import restify from "restify";

export default function host(gateway) {
  const app = restify.createServer();
  // `first` runs before Restify takes the request over; false keeps it from doing so.
  app.first((request, response) => {
    if (!request.url.startsWith("/api/")) return true;
    gateway.handler(request, response);
    return false;
  });
  app.use(restify.plugins.bodyParser());
  app.post("/echo", async (request, response) => void response.send(request.body));
  return app.server;
}
