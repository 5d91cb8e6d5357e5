import { createServer } from "node:http";

export default function host(gateway) {
  return createServer((request, response) => {
    gateway.handler(request, response, () => {
      if (request.url === "/echo") request.pipe(response);
      else response.writeHead(404).end();
    });
  });
}
