// The stock codecs use `to_char`, which drops BC and an offset's seconds, and makes null of infinity.
import { sql } from "postgraphile/pg-sql2";
import { castBy, type Conversion } from "./codec.ts";

const CLOCK_LENGTH = "00:00:00".length;
const OFFSET_WITH_SECONDS = /^(\d+)(-.{14})(\.\d+)([-+])(\d\d):(\d\d):(\d\d)( BC)?$/;

/** In JSON, PostgreSQL writes ISO 8601 whatever the DateStyle. */
const viaJson = castBy((value) => sql`(to_json(${value}) #>> '{}')`);
const asStored = { castFromPg: undefined, listCastFromPg: undefined };

export const date: Conversion = viaJson;

export const timestamp: Conversion = {
  ...viaJson,
  fromPg(text) {
    const clockAt = text.indexOf("T") + 1;
    return clockAt === 0 ? text : withWholeOffset(withMicroseconds(text, clockAt));
  },
};

export const time: Conversion = {
  ...asStored,
  fromPg: (text) => withMicroseconds(text, 0).replace(/[-+]\d\d$/, "$&:00"),
};

function withMicroseconds(text: string, clockAt: number): string {
  const point = clockAt + CLOCK_LENGTH;
  let end = point;
  if (text[point] === ".") for (end++; text.charAt(end) >= "0";) end++;
  return text.slice(0, point) + (text.slice(point, end) || ".").padEnd(7, "0") + text.slice(end);
}

/** RFC 3339 has no seconds in an offset, as zones had before 1972. Such an instant is given in UTC. */
function withWholeOffset(text: string): string {
  const match = OFFSET_WITH_SECONDS.exec(text);
  if (!match) return text;
  const [, written, clock = "", fraction = "", sign, hours, minutes, seconds, era] = match;
  const offsetMs = ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
  const localYear = era ? 1 - Number(written) : Number(written);
  // The calendar repeats every 400 years, and a Date does not reach as far as PostgreSQL.
  const likeYear = 2000 + (localYear % 400);
  const utc = new Date(Date.parse(`${likeYear}${clock}Z`) + (sign === "-" ? offsetMs : -offsetMs));
  const year = localYear + utc.getUTCFullYear() - likeYear;
  const digits = String(year > 0 ? year : 1 - year).padStart(4, "0");
  return `${digits}${utc.toISOString().slice(4, 19)}${fraction}+00:00${year > 0 ? "" : " BC"}`;
}
