/** Runs in the browser. It sends the key itself, so GraphiQL's tabs and history never hold it. */
export const EXPLORER_SCRIPT = String.raw`
const root = document.querySelector("#explorer");
const form = document.querySelector("#credential");
const { assets, targets, example } = JSON.parse(root.dataset.settings);
const whole = (href) => new URL(href, location.href).href;

globalThis.MonacoEnvironment = {
  getWorker(_, label) {
    const name = label === "json" || label === "graphql" ? label : "editor";
    return new Worker(whole(assets + name + "Worker.js"), { type: "module" });
  },
};

const target = () => targets[form.elements.target?.selectedIndex ?? 0];
const slot = () => "stillgate:" + whole(target().href);
const refusal = (message) => ({ errors: [{ message }] });

async function fetcher(params, { headers: own, documentAST } = {}) {
  const credential = form.elements.key.value.trim();
  const headers = new Headers(credential ? { authorization: "Bearer " + credential } : {});
  for (const [name, value] of Object.entries(own ?? {})) headers.set(name, value);
  if (!headers.has("authorization") && !target().isInternal) {
    return refusal("Paste your API key above, and press Use.");
  }
  // By the text, which the parsed document may lag behind.
  const mayWrite = /\bmutation\b/.test(params.query) && !target().isInternal;
  if (mayWrite && !confirm("This is not a sandbox. Run this mutation on real data?")) {
    return refusal("Nothing was sent.");
  }
  const operation = documentAST?.definitions.find(
    (each) => each.operation && (!params.operationName || each.name?.value === params.operationName),
  );
  if (operation?.operation === "subscription") return subscribe(params, headers);
  headers.set("content-type", "application/json");
  if (target().isInternal && localStorage.getItem("Ruru:explain")) {
    headers.set("x-graphql-explain", "plan,sql");
  }
  const request = { method: "POST", headers, body: JSON.stringify(params) };
  return (await fetch(whole(target().href), request)).json();
}

function subscribe(payload, headers) {
  return {
    subscribe(observer) {
      const socket = new WebSocket(whole(target().href).replace(/^http/, "ws"), "graphql-transport-ws");
      const send = (message) => socket.send(JSON.stringify(message));
      socket.onopen = () => send({ type: "connection_init", payload: Object.fromEntries(headers) });
      socket.onmessage = ({ data }) => {
        const message = JSON.parse(data);
        if (message.type === "connection_ack") send({ type: "subscribe", id: "1", payload });
        if (message.type === "ping") send({ type: "pong" });
        if (message.type === "next") observer.next(message.payload);
        if (message.type === "error") observer.next({ errors: message.payload });
        if (message.type === "error" || message.type === "complete") socket.close(1000);
      };
      socket.onclose = ({ code, reason }) => {
        if (code !== 1000) observer.next(refusal(reason || "The connection was closed."));
        observer.complete();
      };
      return { unsubscribe: () => ((socket.onclose = null), socket.close(1000)) };
    },
  };
}

const recall = () => (form.elements.key.value = sessionStorage.getItem(slot()) || target().token || "");
let show;
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (form.elements.key.value !== target().token) sessionStorage.setItem(slot(), form.elements.key.value);
  show?.();
});
form.elements.target?.addEventListener("change", () => (recall(), show?.()));
recall();
form.hidden = false;

const { React, createRoot, Ruru } = await import(whole(assets + "ruru.js"));
const app = createRoot(root);
const props = {
  staticPath: whole(assets),
  forcedTheme: "system",
  showPersistHeadersSettings: false,
  defaultEditorToolsVisibility: example.variables ? "variables" : false,
  defaultQuery: example.query,
  ...(example.isAskedFor && { initialQuery: example.query, initialVariables: example.variables ?? "" }),
};
// A new fetcher makes GraphiQL read the schema again.
show = () => app.render(React.createElement(Ruru, { ...props, fetcher: (...given) => fetcher(...given) }));
show();
`;
