/** Neighbours for a person to read. */
import type { Neighbor } from '../jobs/live/types.ts';

const LEAST_TEXT_WIDTH = 24;
const MOST_LINES = 3;

/** The query, then a line for each neighbour. In a terminal, long texts wrap under themselves and are then cut. */
export function neighborTable(
  query: string,
  neighbors: Neighbor[],
  terminalWidth: number | undefined,
): string {
  const rankWidth = String(neighbors.length).length;
  const idWidth = Math.max(...neighbors.map(({ id }) => id.length));
  // Three digits of the farthest, and as many decimals for all.
  const magnitude = Math.floor(Math.log10(neighbors.at(-1)?.distance || 1));
  const distances = neighbors.map(({ distance }) =>
    distance.toFixed(Math.min(9, Math.max(0, 2 - magnitude))),
  );
  const distanceWidth = Math.max(...distances.map(({ length }) => length));
  const lines = neighbors.map(({ id, columns = {} }, rank) => {
    const start = `  ${String(rank + 1).padStart(rankWidth)}. ${distances[rank]!.padStart(distanceWidth)}  ${oneLine(id).padEnd(idWidth)}  `;
    const text = Object.values(columns).map(oneLine).join(' | ');
    return hanging(start, text, terminalWidth);
  });
  return [`Nearest to ${JSON.stringify(query)}:`, ...lines].join('\n');
}

/** `start`, then the text, which wraps under itself. */
export function hanging(start: string, text: string, terminalWidth: number | undefined): string {
  const width = Math.max(LEAST_TEXT_WIDTH, (terminalWidth ?? Infinity) - start.length - 1);
  return (start + wrap(text, width).join(`\n${' '.repeat(start.length)}`)).trimEnd();
}

export function oneLine(value: unknown): string {
  return (typeof value === 'string' ? value : JSON.stringify(value)).replace(/\s+/g, ' ');
}

function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  let rest = text;
  while (rest.length > width) {
    const space = rest.lastIndexOf(' ', width - 1);
    const end = space > 0 ? space : width - 1;
    if (lines.length === MOST_LINES - 1) return [...lines, `${rest.slice(0, end)}…`];
    lines.push(rest.slice(0, end));
    rest = rest.slice(end).trimStart();
  }
  return [...lines, rest];
}
