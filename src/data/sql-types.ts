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
