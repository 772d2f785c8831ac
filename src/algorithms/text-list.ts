/** A list of words or ids among a model's files. JSON, because they may hold any character. */
import type { ModelFiles } from './algorithm.ts';
import { damagedModel } from './safetensors.ts';

export function writeTextList(texts: string[]): Uint8Array {
  return Buffer.from(`${JSON.stringify(texts)}\n`);
}

export function readTextList(files: ModelFiles, fileName: string): string[] {
  let list: unknown;
  try {
    list = JSON.parse(new TextDecoder().decode(files[fileName]));
  } catch {
    throw damagedModel(fileName, 'it is missing, or not JSON');
  }
  if (Array.isArray(list) && list.every((text) => typeof text === 'string')) return list;
  throw damagedModel(fileName, 'it is not a list of strings');
}

/** Each item's place in the list. */
export function placesOf<Item>(items: Item[]): Map<Item, number> {
  const places = new Map<Item, number>();
  for (let place = 0; place < items.length; place++) places.set(items[place]!, place);
  return places;
}
