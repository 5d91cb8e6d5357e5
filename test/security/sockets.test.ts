// These topics share one running gateway, and so one test file.
import "./sockets/subscriptions.ts";
import "./sockets/identity.ts";
import "./sockets/limits.ts";
import "./sockets/protocol.ts";
