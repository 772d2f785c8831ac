const INTEGER = /^U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)$/;

export function isInteger(type: string): boolean {
  return INTEGER.test(type);
}

export function isNumber(type: string): boolean {
  return isInteger(type) || /^(FLOAT|DOUBLE|DECIMAL\(\d+, ?\d+\))$/.test(type);
}

export function isNested(type: string): boolean {
  return /^(STRUCT|MAP|UNION)\(|^JSON$|\]$/.test(type);
}

/** Undefined for a type that is not a list. */
export function elementType(type: string): string | undefined {
  return /^(.*)\[\d*\]$/s.exec(type)?.[1];
}

export function isNumberList(type: string): boolean {
  return isNumber(elementType(type) ?? '');
}

/** Spark ML's vector. From JSON its members come in any order, and `size` and `indices` only if a row is sparse. */
export function isVector(type: string): boolean {
  const members = /^STRUCT\((.*)\)$/.exec(type)?.[1]?.split(', ') ?? [];
  const names = members.map((member) => member.replaceAll(/"| \w+/g, '')).toSorted();
  return ['type,values[]', 'indices[],size,type,values[]'].includes(names.join());
}

const TYPE_NAMES: [RegExp, string][] = [
  [/^(text|string|str|varchar|category)$/, 'VARCHAR'],
  [/^(int8|tinyint)$/, 'TINYINT'],
  [/^(int16|smallint)$/, 'SMALLINT'],
  [/^(int32|int|integer)$/, 'INTEGER'],
  [/^(int64|long|bigint)$/, 'BIGINT'],
  [/^(uint64|ubigint)$/, 'UBIGINT'],
  [/^(float32|float|real)$/, 'FLOAT'],
  [/^(float64|double|number)$/, 'DOUBLE'],
  [/^(boolean|bool)$/, 'BOOLEAN'],
  [/^date$/, 'DATE'],
  [/^(timestamp|datetime)$/, 'TIMESTAMP'],
];

/** The SQL type for a value of input.types. */
export function parseTypeName(name: string): string | undefined {
  const [, element, list = ''] = /^\s*(\w+)(\[\])?\s*$/.exec(name.toLowerCase()) ?? [];
  const type = TYPE_NAMES.find(([spelling]) => spelling.test(element ?? ''))?.[1];
  return type && type + list;
}

/** A type that holds the values of both, if there is one. */
export function widen(left: string, right: string): string | undefined {
  if (left === right) return left;
  if (isNumber(left) && isNumber(right)) return widenNumbers(left, right);
  const [leftElement, rightElement] = [elementType(left), elementType(right)];
  if (leftElement && rightElement) return widen(leftElement, rightElement)?.concat('[]');
  return isNested(left) || isNested(right) ? undefined : 'VARCHAR';
}

function widenNumbers(...types: string[]): string {
  if (!types.every(isInteger)) return 'DOUBLE';
  return types.some((type) => /UBIGINT|HUGEINT/.test(type)) ? 'DECIMAL(38,0)' : 'BIGINT';
}
