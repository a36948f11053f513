/** What lies at `path` in parsed JSON or YAML. Nothing unless the whole path exists. */
export function fieldAt(root: unknown, path: readonly PropertyKey[]): unknown {
  return path.reduce<unknown>(
    (value, step) => (typeof value === 'object' && value !== null ? Reflect.get(value, step) : undefined),
    root,
  );
}
