import { createServer } from "node:http";
import { bodyParser } from "@koa/bodyparser";
import Koa from "koa";

export default function host(gateway) {
  const app = new Koa();
  app.use(bodyParser());
  app.use((context, next) => {
    if (!context.path.startsWith("/api/")) return next();
    // The gateway writes the response, and looks for a parsed body on Node's own request.
    context.respond = false;
    context.req.body = context.request.body;
    gateway.handler(context.req, context.res);
  });
  app.use((context) => {
    if (context.path === "/echo") context.body = context.request.body;
  });
  return createServer(app.callback());
}
