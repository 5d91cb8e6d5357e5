import { crc32 } from "node:zlib";

/** Flyway's checksum: a signed CRC-32 that line endings do not affect. */
export function checksumOf(text: string): number {
  return crc32(text.replace(/[\r\n]/g, "")) | 0;
}
