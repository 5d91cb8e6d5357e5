/** Thrown where the tool's work so far must be undone and replayed, while it waits. Says why. */
export class Redo extends Error {}
