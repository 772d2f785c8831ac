import { UserError } from '../../support/errors.ts';
import { quoteText } from './quote.ts';
import type { LazySession, Session } from './session.ts';

const PLAIN_CLASSES = new Set(
  'BETWEEN CASE CAST COLLATE COLUMN_REF COMPARISON CONJUNCTION CONSTANT FUNCTION LAMBDA OPERATOR'.split(' '),
);
const BARE_SELECT_KEYS = new Set(['type', 'select_list', 'from_table', 'aggregate_handling']);

/** Functions that DuckDB calls consistent, although they look at the clock, the session or the catalogue. */
const OUTWARD_FUNCTIONS =
  /^(current_|pg_|__|json_(de)?serialize_|has_\w+_privilege$)|^(getvariable|getenv|version|user|session_user)$/;
const OUTWARD_MACRO_BODY = String.raw`(?i)\b(select|unnest|current_\w+|now)\b`;

interface Node {
  class?: string;
  function_name?: string;
  /** The parser cannot tell `name.lower()` from a function in a schema. */
  schema?: string;
  catalog?: string;
  column_names?: string[];
  children?: Node[];
  lhs?: Node;
  expr?: Node;
}

interface Parsed {
  error?: boolean;
  error_message?: string;
  statements?: { node: { select_list?: Node[]; from_table?: { type: string } } }[];
}

/** The columns of each expression that has passed. A server would otherwise check the same ones for each request. */
const passed = new Map<string, string[]>();

/**
 * Refuses SQL that is anything but one expression over its own row. Returns the columns that it names.
 * DuckDB's own locks are not enough: they let subqueries and random() through.
 */
export async function checkExpression(session: LazySession, field: string, sql: string): Promise<string[]> {
  if (!passed.has(sql)) passed.set(sql, await checkAnew(await session(), field, sql));
  return [...passed.get(sql)!];
}

async function checkAnew(session: Session, field: string, sql: string): Promise<string[]> {
  const refuse = (reason: string): UserError =>
    new UserError(`${field}: ${reason}. Write one SQL expression that computes from its own row.`);
  const options = 'skip_null := true, skip_empty := true, skip_default := true';
  const [row] = await session.rows(`SELECT json_serialize_sql(${quoteText(`SELECT ${sql}`)}, ${options})`);
  const parsed = JSON.parse(row![0]!) as Parsed;
  if (parsed.error) throw refuse(parsed.error_message ?? 'it cannot be parsed');
  const expression = soleExpression(parsed);
  if (!expression) throw refuse('it is not a single expression');

  const nodes = descendants(expression);
  const odd = nodes.find((node) => !PLAIN_CLASSES.has(node.class!));
  if (odd) throw refuse(`a ${odd.class!.toLowerCase().replace('_', ' ')} is not allowed`);
  const functions = nodes.filter((node) => node.class === 'FUNCTION');
  const allowed = await rowFunctions(session, functions.map(nameOf));
  // With one argument, age() counts from today.
  const barred = functions.find(
    (node) => !allowed.has(nameOf(node)) || (nameOf(node) === 'age' && node.children?.length !== 2),
  );
  if (barred) throw refuse(`${nameOf(barred)}() is unknown, or depends on more than its arguments`);
  return [...new Set(freeColumns(expression, []))];
}

function nameOf(node: Node): string {
  return node.function_name!.toLowerCase();
}

function soleExpression({ statements = [] }: Parsed): Node | undefined {
  const node = statements.length === 1 ? statements[0]!.node : undefined;
  if (node?.select_list?.length !== 1 || node.from_table?.type !== 'EMPTY') return undefined;
  return Object.keys(node).every((key) => BARE_SELECT_KEYS.has(key)) ? node.select_list[0] : undefined;
}

/** The nearest expressions inside any part of the tree. */
function childrenOf(value: object): Node[] {
  return Object.values(value).flatMap((part: unknown) => {
    if (part === null || typeof part !== 'object') return [];
    return 'class' in part ? [part as Node] : childrenOf(part);
  });
}

function descendants(node: Node): Node[] {
  return [node, ...childrenOf(node).flatMap(descendants)];
}

/** The names that are not parameters of an enclosing lambda. */
function freeColumns(node: Node, parameters: string[], isArgument = false): string[] {
  if (node.class === 'COLUMN_REF') {
    const name = node.column_names![0]!;
    return parameters.includes(name.toLowerCase()) ? [] : [name];
  }
  // `x -> y` is parsed as a lambda also where it takes a member of the JSON in x.
  if (node.class === 'LAMBDA' && isArgument && node.expr!.class !== 'CONSTANT') {
    const added = freeColumns(node.lhs!, []).map((name) => name.toLowerCase());
    return freeColumns(node.expr!, [...parameters, ...added]);
  }
  const receiver = node.catalog ?? node.schema ?? 'main';
  const inside = childrenOf(node).flatMap((child) =>
    freeColumns(child, parameters, node.class === 'FUNCTION'),
  );
  return ['main', ...parameters].includes(receiver.toLowerCase()) ? inside : [receiver, ...inside];
}

async function rowFunctions(session: Session, names: string[]): Promise<Set<string>> {
  const asked = names.filter((name) => !OUTWARD_FUNCTIONS.test(name));
  if (asked.length === 0) return new Set();
  const rows = await session.rows(`
    SELECT lower(function_name) FROM duckdb_functions()
    WHERE lower(function_name) IN (${asked.map(quoteText).join(', ')}) AND function_type IN ('scalar', 'macro')
    GROUP BY ALL
    HAVING bool_and(coalesce(stability = 'CONSISTENT', NOT regexp_matches(macro_definition, '${OUTWARD_MACRO_BODY}')))`);
  return new Set(rows.map(([name]) => name!));
}
