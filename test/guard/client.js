// Stands in for a migration tool: prints where guard's proxy is, and exits when the test says so.
import { connect } from "node:net";

const socket = connect(Number(process.argv[2]), "127.0.0.1");
socket.write(process.env.DATABASE_URL);
socket.on("data", (code) => process.exit(Number(code)));
socket.on("close", () => process.exit(1));
