import { once } from "node:events";
import { afterAll } from "vitest";
import { GRAPHQL_TRANSPORT_WS_PROTOCOL } from "graphql-ws";
import WebSocket from "ws";
import { eventually } from "./process.ts";

const opened = [];

afterAll(() => {
  for (const socket of opened) socket.terminate();
});

export const socketUrl = (url) => url.replace(/^http/, "ws");

/** A bare graphql-ws socket that has said nothing yet. It never reconnects, and hides nothing. */
export async function openSocket(
  url,
  { protocol = GRAPHQL_TRANSPORT_WS_PROTOCOL, ...options } = {},
) {
  const socket = new WebSocket(socketUrl(url), protocol || undefined, options);
  opened.push(socket);
  let nextId = 0;
  const peer = {
    socket,
    messages: [],
    /** `{ code, reason }`, once it has closed. */
    ending: undefined,
    closed: () => eventually(() => peer.ending),
    send: (message) => socket.send(JSON.stringify(message)),
    /** Starts an operation. */
    start(query, variables?) {
      const id = String(nextId++);
      peer.send({ type: "subscribe", id, payload: { query, variables } });
      const ofType = (...types) =>
        peer.messages.filter((each) => each.id === id && types.includes(each.type));
      const answers = () => ofType("next").map(({ payload }) => payload);
      const describe = () => JSON.stringify([peer.ending, peer.messages.slice(-5)]);
      return {
        answers,
        /** Waits for this many answers, and gives all that have come. */
        take: (count) => eventually(() => answers().length >= count && answers(), { describe }),
        /** Waits for its end: `{ data, code }`, where `code` is that of the first error. */
        async result() {
          const { payload } = await eventually(() => ofType("error", "complete")[0], { describe });
          const { data, errors = payload } = answers()[0] ?? {};
          return { data, code: errors?.[0].extensions.code };
        },
        stop: () => peer.send({ type: "complete", id }),
      };
    },
    ask: (query, variables?) => peer.start(query, variables).result(),
  };
  socket.on("message", (data) => peer.messages.push(JSON.parse(data)));
  socket.on("close", (code, reason) => (peer.ending = { code, reason: String(reason) }));
  await once(socket, "open");
  socket.on("error", () => undefined);
  return peer;
}

/** A socket that has shown its credential, and has been accepted or closed. */
export async function connectSocket(url, credential?, options?) {
  const peer = await openSocket(url, options);
  const payload = credential && { authorization: `Bearer ${credential}` };
  peer.send({ type: "connection_init", payload });
  await eventually(() => peer.messages.length > 0 || peer.ending);
  return peer;
}
