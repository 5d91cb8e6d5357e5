import type { Server } from "node:http";
import type { AddressInfo } from "node:net";

/** Listens on a free port, and prints it the way that the gateway's log does. */
export function announce(server: Server): void {
  server.listen(0, "127.0.0.1", () => {
    console.log(`"api":"http://127.0.0.1:${(server.address() as AddressInfo).port}"`);
  });
}
