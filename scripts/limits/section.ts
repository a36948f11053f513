/** What is limited, the limit, and what happens past it. A reason, if it has one worth giving, comes last. */
export type Limit = [what: string, value: string, past: string, why?: string];

export interface Section {
  title: string;
  intro?: string;
  /** By the name under which a test goes past each. */
  limits: Record<string, Limit>;
}
