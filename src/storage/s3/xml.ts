import { XMLParser } from 'fast-xml-parser';

/** An element's children by name: text, an element, or a list of them where the name repeats. */
export type XmlElement = Record<string, unknown>;

// Values stay as they are written: a key such as 00001 is no number, and may end in a space.
const parser = new XMLParser({ parseTagValue: false, trimValues: false, htmlEntities: true });

/** The root element, if the text is XML and its root has this name. */
export function parseXml(text: string, rootName: string): XmlElement | undefined {
  try {
    return childrenOf(parser.parse(text) as XmlElement, rootName)[0];
  } catch {
    return undefined;
  }
}

export function childrenOf(element: XmlElement | undefined, name: string): XmlElement[] {
  const children: unknown[] = [element?.[name]].flat();
  return children.filter((child): child is XmlElement => typeof child === 'object' && child !== null);
}

export function textIn(element: XmlElement | undefined, name: string): string | undefined {
  const value = element?.[name];
  return typeof value === 'string' ? value : undefined;
}
