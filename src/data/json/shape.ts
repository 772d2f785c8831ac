import { quoteName } from '../sql/quote.ts';

/** The structure of JSON values: an SQL type, a list of one shape, or members in order. */
export type JsonShape = string | { element: JsonShape } | { members: [string, JsonShape][] };

const NUMBERS = ['BIGINT', 'DECIMAL(38,0)', 'DOUBLE'];
/** An object with more members is a map, and is kept as JSON. */
const MOST_MEMBERS = 1000;

/** From what DuckDB's json_structure gives, with every key marked so that JavaScript keeps their order. */
export function parseShape(structure: string, hasLongIntegers: boolean): JsonShape {
  const marked = structure.replaceAll(/"((?:[^"\\]|\\.)*)"(:?)/g, (whole, key: string, colon: string) =>
    colon ? `"_${key}":` : whole,
  );
  const convert = (value: unknown): JsonShape => {
    if (Array.isArray(value)) return { element: convert(value[0]) };
    if (typeof value === 'string') return value.endsWith('INT') ? NUMBERS[hasLongIntegers ? 1 : 0]! : value;
    return {
      members: Object.entries(value as object).map(([key, member]) => [key.slice(1), convert(member)]),
    };
  };
  return convert(JSON.parse(marked));
}

/** A shape that holds the values of both. Where there is no other, that is JSON itself. */
export function mergeShapes(left: JsonShape, right: JsonShape): JsonShape {
  if (left === 'NULL' || left === right) return right;
  if (right === 'NULL') return left;
  if (typeof left === 'string' || typeof right === 'string') {
    const ranks = [left, right].map((shape) => NUMBERS.indexOf(shape as string));
    return ranks.includes(-1) ? 'JSON' : NUMBERS[Math.max(...ranks)]!;
  }
  if ('members' in left && 'members' in right) return mergeMembers(left.members, right.members);
  return 'element' in left && 'element' in right
    ? { element: mergeShapes(left.element, right.element) }
    : 'JSON';
}

function mergeMembers(left: [string, JsonShape][], right: [string, JsonShape][]): JsonShape {
  const members = new Map(left);
  for (const [key, shape] of right) members.set(key, mergeShapes(members.get(key) ?? 'NULL', shape));
  return members.size > MOST_MEMBERS ? 'JSON' : { members: [...members] };
}

export function shapeType(shape: JsonShape): string {
  if (typeof shape === 'string') return shape === 'NULL' ? 'VARCHAR' : shape;
  if ('element' in shape) return `${shapeType(shape.element)}[]`;
  const keys = shape.members.map(([key]) => key.toLowerCase());
  // SQL has no struct without members, and tells names apart by neither case nor emptiness.
  if (keys.length === 0 || new Set(keys).size < keys.length || keys.some((key) => /^$|\0/.test(key))) {
    return 'JSON';
  }
  return `STRUCT(${shape.members.map(([key, member]) => `${quoteName(key)} ${shapeType(member)}`).join(', ')})`;
}

export function isNumberListShape(shape: JsonShape): boolean {
  return typeof shape === 'object' && 'element' in shape && NUMBERS.includes(shape.element as string);
}
