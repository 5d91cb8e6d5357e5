// Stands in for a migration tool: sends its argument to DATABASE_URL.
import pg from "pg";

const client = new pg.Client(process.env.DATABASE_URL);
await client.connect();
await client.query(process.argv[2]);
await client.end();
