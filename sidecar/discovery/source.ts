/** Somewhere that seeds come from. The seeder asks it again for the life of the process. */
export interface SeedSource {
  /** Addresses, DNS names or SRV names, as of now. */
  readonly seeds: readonly string[];
}
