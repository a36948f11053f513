/** Reads a dashboard's JSON as Grafana would, as far as its queries go. */

export function panelsOf(dashboard) {
  return dashboard.panels.filter(({ type }) => type !== 'row');
}

export function queriesOf(dashboard): { name: string; expr: string; legend: string }[] {
  return panelsOf(dashboard).flatMap(({ title, targets }) =>
    targets.map(({ refId, expr, legendFormat = '' }) => ({
      name: `${dashboard.uid}: ${title} (${refId})`,
      expr,
      legend: legendFormat,
    })),
  );
}

/** The variables whose choices come from Prometheus, as `label_values(selector, label)`. */
export function variablesOf(dashboard): { name: string; selector: string; label: string; all?: string }[] {
  return dashboard.templating.list
    .filter(({ type }) => type === 'query')
    .map(({ name, query, allValue }) => {
      const [, selector, label] = /^label_values\((.+), (\w+)\)$/.exec(query);
      return { name, selector, label, all: allValue };
    });
}

export function interpolate(query: string, values: Record<string, string>): string {
  return query.replaceAll(/\$(\w+)/g, (_, name) => {
    if (!(name in values)) throw new Error(`no variable $${name} for ${query}`);
    return values[name];
  });
}

/** Each mention of a Ringside metric, with its matchers. */
export function selectorsIn(query: string): string[] {
  return query.match(/(?<![\w"])ringside_\w+(\{[^}]*\})?/g) ?? [];
}
