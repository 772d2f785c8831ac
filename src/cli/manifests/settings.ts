/** `--set [NAME:]spec.path=value`. */
import { parse } from 'yaml';
import type { z } from 'zod';
import { messageOf, UserError } from '../../support/errors.ts';
import type { FieldPath } from './documents.ts';
import { fieldNamesAt, schemaAt, setValueAt, spellPath, valueAt } from './fields.ts';
import { closestName } from './problems.ts';

export interface SettingTarget {
  schema: z.ZodType;
  resource: object;
  /** The paths that settings have changed. */
  changed: FieldPath[];
}

export function applySetting(setting: string, targets: SettingTarget[]): void {
  const parts = /^(?:(?<name>[-a-z0-9]+):)?(?<path>spec\.[^=]+)=(?<text>.*)$/s.exec(setting)?.groups;
  if (!parts) throw new UserError(`--set ${setting}: write spec.path=value, such as spec.seed=1.`);
  const keys = parts.path!.split(/[.[\]]+/).filter(Boolean);
  const path = keys.map((key) => (/^\d{1,5}$/.test(key) ? Number(key) : key));
  const fitting = targets.filter(
    (target) =>
      (!parts.name || valueAt(target.resource, ['metadata', 'name']) === parts.name) &&
      hasField(target, path),
  );
  if (fitting.length === 0) {
    const subject = parts.name ? `no job named ${parts.name}` : 'none of the jobs';
    throw new UserError(
      `--set ${setting}: ${subject} has the field ${spellPath(path)}. ${remedyFor(path, targets)}`,
    );
  }
  for (const target of fitting) {
    const takesText = (schemaAt(target.schema, path) as z.ZodType).type === 'string';
    setValueAt(target.resource, path, takesText ? parts.text : parseValue(parts.text!, setting));
    target.changed.push(path);
  }
}

/** Tries the nearest name in place of each key that is unknown. */
function remedyFor(path: FieldPath, targets: SettingTarget[]): string {
  for (const { schema } of targets) {
    const meant: FieldPath[number][] = [];
    for (const key of path) {
      const isKnown = schemaAt(schema, [...meant, key]) !== undefined;
      meant.push(isKnown ? key : (closestName(String(key), fieldNamesAt(schema, meant)) ?? key));
    }
    if (schemaAt(schema, meant) && spellPath(meant) !== spellPath(path)) {
      return `Did you mean ${spellPath(meant)}?`;
    }
  }
  return 'Check its spelling.';
}

function hasField({ schema, resource }: SettingTarget, path: FieldPath): boolean {
  // A setting of one algorithm passes over the jobs that train another.
  const isOfAnotherAlgorithm =
    path[1] === 'algorithm' && path.length > 3 && valueAt(resource, path.slice(0, 3)) === undefined;
  return !isOfAnotherAlgorithm && schemaAt(schema, path) !== undefined;
}

function parseValue(text: string, setting: string): unknown {
  try {
    return parse(text, { prettyErrors: false, logLevel: 'error' });
  } catch (error) {
    throw new UserError(`--set ${setting}: the value is not valid YAML. ${messageOf(error)}.`);
  }
}
