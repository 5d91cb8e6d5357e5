// These topics share one running gateway, and so one test file.
import "./requests/limits.ts";
import "./requests/unpaged.ts";
import "./requests/persisted.ts";
import "./requests/errors.ts";
import "./requests/protocol.ts";
import "./requests/manual.ts";
