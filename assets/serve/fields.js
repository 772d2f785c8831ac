/** The form's fields. Each function gives `{ elements, read }`, and `read` gives what was typed as JSON. */
import { element } from './elements.js';

/** A wider table is pasted as JSON. */
const MOST_FIELDS = 100;

export function rowFields({ kind, dimension, columns }) {
  if (kind === 'text') return textField('Text', '', (text) => text);
  if (kind === 'vector') {
    return textField(`${dimension ?? 'Some'} numbers, parted by commas or spaces`, '0.5, 1, …', readNumbers);
  }
  if (columns.length > MOST_FIELDS) {
    return textField(`An object of the ${columns.length} columns, or ${dimension} numbers`, '', readNumbers);
  }
  const fields = columns.map(columnField);
  return {
    elements: fields.flatMap(({ elements }) => elements),
    read: () => Object.fromEntries(columns.map(({ name }, index) => [name, fields[index].read()])),
  };
}

export function userField() {
  const input = element('input', { required: true });
  return { elements: [element('label', {}, 'User', input)], read: () => input.value.trim() };
}

function textField(label, placeholder, parse) {
  const area = element('textarea', { rows: 2, required: true, placeholder });
  area.addEventListener('keydown', (event) => {
    if (event.key !== 'Enter' || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    area.form.requestSubmit();
  });
  return { elements: [element('label', {}, label, area)], read: () => parse(area.value.trim()) };
}

function readNumbers(text) {
  if (text.startsWith('{')) return JSON.parse(text);
  const words = text.split(/[\s,;[\]]+/).filter(Boolean);
  const other = words.find((word) => !Number.isFinite(Number(word)));
  if (other !== undefined) throw new Error(`${JSON.stringify(other)} is not a number.`);
  return words.map(Number);
}

/** An empty field is a missing value, and shows what will stand in for it. */
function columnField({ name, kind, categories, dimension, default: fill }, index) {
  if (kind === 'list') return textField(`${name}: ${dimension} numbers`, '', readNumbers);
  const input = element('input', {
    placeholder: fill === undefined ? '' : String(Number(fill.toPrecision(4))),
  });
  const elements = [element('label', {}, name, input)];
  if (categories) {
    const id = `categories-${index}`;
    input.setAttribute('list', id);
    elements.push(element('datalist', { id }, ...categories.map((value) => element('option', { value }))));
  }
  function read() {
    const text = input.value.trim();
    if (text === '') return null;
    return kind !== 'text' && Number.isFinite(Number(text)) ? Number(text) : text;
  }
  return { elements, read };
}
