import { unescape } from 'node:querystring';
import type { PlannedFile } from '../plan.ts';

const NULL_PARTITION = '__HIVE_DEFAULT_PARTITION__';

/** The columns in folder names like year=2016, below the folder that the job names. */
export function partitionsOf(inputUri: string, fileUri: string): PlannedFile['partitions'] {
  const named = inputUri.split('/');
  const folders = fileUri.split('/').slice(0, -1);
  const firstBelow = folders.findIndex((folder, depth) => folder !== named[depth]);
  return folders.slice(firstBelow < 0 ? folders.length : firstBelow).flatMap((folder) => {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(folder) ?? [];
    return name ? [{ name: unescape(name), value: value === NULL_PARTITION ? null : unescape(value!) }] : [];
  });
}
