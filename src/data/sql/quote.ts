export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function quoteText(text: string): string {
  const pieces = text.split('\0').map((piece) => `'${piece.replaceAll("'", "''")}'`);
  return pieces.length === 1 ? pieces[0]! : `(${pieces.join(' || chr(0) || ')})`;
}

/** A name for Covey's own use in a query, apart from those of the columns. */
export function ownName(name: string | number): string {
  return `"covey#${name}"`;
}

export const PLACE = ownName('place');
