import { createServer } from "node:http";
import express from "express";

export default function host(gateway) {
  const app = express();
  app.use(express.json({ limit: "1mb" }));
  app.use("/api", gateway.handler);
  app.post("/echo", (request, response) => response.json(request.body));
  return createServer(app);
}
