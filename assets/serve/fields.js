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
  const inputs = fields.map(({ input }) => input);
  for (const input of inputs) input.addEventListener('paste', (event) => spreadRow(event, inputs));
  const hint = element(
    'p',
    { className: 'note' },
    'An empty field is a missing value. You can paste a whole row.',
  );
  return {
    elements: [...fields.flatMap(({ elements }) => elements), ...(fields.length > 2 ? [hint] : [])],
    read: () => Object.fromEntries(columns.map(({ name }, index) => [name, fields[index].read()])),
  };
}

/** A row from a spreadsheet or a CSV file fills all fields. Anything with fewer values is pasted as usual. */
function spreadRow(event, inputs) {
  const line = event.clipboardData.getData('text').replace(/\r?\n$/, '');
  const values = line.split(line.includes('\t') ? '\t' : ',');
  if (inputs.length < 2 || values.length < inputs.length) return;
  event.preventDefault();
  for (const [index, input] of inputs.entries()) input.value = values[index].trim();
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
  return { elements: [element('label', {}, label, area)], input: area, read: () => parse(area.value.trim()) };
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
    if (kind === 'text') return text;
    if (/^(true|false)$/i.test(text)) return text.toLowerCase() === 'true';
    return Number.isFinite(Number(text)) ? Number(text) : text;
  }
  return { elements, input, read };
}
