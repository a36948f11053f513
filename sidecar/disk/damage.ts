/** A file is not as it was written. The message says how, and its owner adds which file and what to do. */
export class Damage extends Error {}
