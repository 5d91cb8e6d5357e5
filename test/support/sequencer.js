import Sequencer from "@jest/test-sequencer";

/** Slowest first. Until it has timed a run, Jest goes by size, and many of these files are short. */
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

function rankOf({ path }) {
  const rank = SLOW.findIndex((start) => path.includes(`/test/${start}`));
  return rank === -1 ? SLOW.length : rank;
}

/** Starts the slow files first, so that the workers end together. */
export default class SlowFirst extends Sequencer {
  sort(tests) {
    return super.sort(tests).toSorted((a, b) => rankOf(a) - rankOf(b));
  }
}
