import { BaseSequencer } from "vitest/node";

/** Slowest first. Until it has timed a run, Vitest goes by size, and many of these files are short. */
const SLOW = [
  "gate/laboratory",
  "gate/",
  "versions/life",
  "docs/guides",
  "answers/",
  "release/",
  "outside/",
  "security/",
  "compiler/",
  "fix/fix",
];

function rankOf({ moduleId }) {
  const rank = SLOW.findIndex((start) => moduleId.includes(`/test/${start}`));
  return rank === -1 ? SLOW.length : rank;
}

/** Starts the slow files first, so that the workers end together. */
export default class SlowFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).toSorted((a, b) => rankOf(a) - rankOf(b));
  }
}
