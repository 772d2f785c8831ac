type Fields = Record<string, unknown>;

/** Lists that are added to, and the field that identifies an entry. Other lists are replaced. */
const LIST_KEYS: Record<string, string> = {
  env: 'name',
  imagePullSecrets: 'name',
  ports: 'containerPort',
  tolerations: 'key',
  volumeMounts: 'mountPath',
  volumes: 'name',
};

/** Lays a user's part of a pod over the operator's. Where both set a field, the user's stands. */
export function mergePodFields<Base extends object>(base: Base, overlay: object): Base {
  const merged = new Map<string, unknown>(Object.entries(base));
  for (const [name, value] of Object.entries(overlay)) {
    merged.set(name, mergeField(name, merged.get(name), value));
  }
  return Object.fromEntries(merged) as Base;
}

function mergeField(name: string, base: unknown, overlay: unknown): unknown {
  if (overlay === undefined) return base;
  if (isFields(base) && isFields(overlay)) return mergePodFields(base, overlay);
  if (!Array.isArray(base) || !Array.isArray(overlay)) return overlay;
  if (name === 'envFrom') return [...(base as unknown[]), ...(overlay as unknown[])];
  const key = LIST_KEYS[name];
  if (!key) return overlay;
  const [own, added] = [base as Fields[], overlay as Fields[]];
  // Merging two volumes or two variables would give one with two sources.
  return [...own.filter((entry) => !added.some((each) => each[key] === entry[key])), ...added];
}

function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
