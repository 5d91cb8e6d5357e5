import { createHash } from "node:crypto";
import { once } from "node:events";
import { rm } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { codeOf, StillgateError } from "../../common/errors.ts";

/** Node 20 pads a shorter address with zeros and Node 24 does not, so each would miss the other's lock. */
const ADDRESS_BYTES = 108;

/**
 * Claims the directory until the returned function is called. The lock is a listening socket:
 * the kernel frees it however its holder dies, and no reused pid can look like that holder.
 */
export async function lockDirectory(directory: string): Promise<() => void> {
  const name = `stillgate-${createHash("sha256").update(directory).digest("hex").slice(0, 24)}`;
  const address =
    process.platform === "linux" ? `\0${name}`.padEnd(ADDRESS_BYTES, "-") : await socketFile(name);
  const lock = createServer((socket) => socket.destroy()).unref();
  try {
    await once(lock.listen(address), "listening");
  } catch (cause) {
    if (codeOf(cause) !== "EADDRINUSE") throw cause;
    throw new StillgateError(
      "EMBEDDED_IN_USE",
      `The database in ${directory} is in use by another process.`,
      { hint: "Stop the other `stillgate dev` of this project first." },
    );
  }
  return () => void lock.close();
}

/** Outside Linux a socket is a file, which outlives a holder that was killed. */
async function socketFile(name: string): Promise<string> {
  const path = join(tmpdir(), name);
  const probe = connect(path);
  await once(probe, "connect").catch(() => rm(path, { force: true }));
  probe.destroy();
  return path;
}
