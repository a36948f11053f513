/** A file is not as it was written. The message says how, and its owner adds which file and what to do. */
export class Damage extends Error {}

/** The file's name leads elsewhere, or nowhere. The file itself may be sound, and may get its name back. */
export class Displacement extends Damage {}
