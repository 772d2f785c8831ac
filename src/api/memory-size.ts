import { z } from 'zod';

const UNITS = { k: 1e3, M: 1e6, G: 1e9, T: 1e12, Ki: 2 ** 10, Mi: 2 ** 20, Gi: 2 ** 30, Ti: 2 ** 40 };
const SIZE = /^([0-9]+(?:\.[0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)$/;

/** As Kubernetes writes it, but always with a unit: a bare 512 is more likely a slip than 512 bytes. */
export const memorySize = z.string().max(32).regex(SIZE, 'give a size with a unit, such as 512Mi or 2Gi');

export function bytesIn(size: string): number {
  const [, amount, unit] = SIZE.exec(size)!;
  return Math.floor(Number(amount) * UNITS[unit as keyof typeof UNITS]);
}
