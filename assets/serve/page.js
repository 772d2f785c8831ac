/** Asks the server what it serves, builds a form for that, and shows each answer. */
import { VIEWS } from './answers.js';
import { element, formatNumber } from './elements.js';
import { rowFields, userField } from './fields.js';

const LISTS = { search: 'queries', predict: 'rows', recommend: 'users' };

const [unlock, form, problem, answer, call] = ['unlock', 'ask', 'problem', 'answer', 'call'].map((id) =>
  document.getElementById(id),
);
/** Kept in memory alone. */
let token;
let served;
let operation;
let fields;
let questionCount = 0;

async function request(route, body) {
  const headers = {
    ...(token && { authorization: `Bearer ${token}` }),
    ...(body && { 'content-type': 'application/json' }),
  };
  const response = await fetch(`v1/${route}`, { headers, ...(body && { method: 'POST', body }) }).catch(
    () => {
      throw new Error('The server does not answer.');
    },
  );
  if (response.status === 401) throw new Error('That token is wrong.');
  const content = await response.json();
  if (!response.ok) throw new Error(content.error);
  return content;
}

async function showingProblems(action) {
  problem.hidden = true;
  try {
    await action();
  } catch (error) {
    problem.textContent = error.message;
    problem.hidden = false;
    answer.hidden = call.hidden = true;
    problem.scrollIntoView({ block: 'nearest' });
  }
}

async function describe() {
  served = await request('model');
  const { name, steps, rows, verdict, result } = served;
  document.title = `${name} · Covey`;
  document.querySelector('h1').textContent = name;
  document.getElementById('verdict').textContent = verdict ? `${verdict}.` : '';
  const facts = [
    steps.map(({ algorithm }) => algorithm).join(' → '),
    rows && `${formatNumber(rows)} rows`,
    `result ${result.slice(0, 8)}`,
  ];
  document
    .querySelector('.summary')
    .replaceChildren(...facts.filter(Boolean).map((fact) => element('li', {}, fact)));
}

function verbFor(name) {
  const encodes = name === 'predict' && ['lopq', 'pca', 'lda', 'paragraphVectors'].includes(served.algorithm);
  return encodes ? 'Encode' : name[0].toUpperCase() + name.slice(1);
}

async function open() {
  await describe();
  const row = rowFields(served.input);
  function choose(name) {
    operation = name;
    fields = name === 'recommend' ? userField() : row;
    form.querySelector('.fields').replaceChildren(...fields.elements);
    form.querySelector('button').textContent = verbFor(name);
    answer.hidden = call.hidden = problem.hidden = true;
    questionCount++;
  }
  const choices = served.operations.map((name, index) => {
    const radio = element('input', {
      type: 'radio',
      name: 'operation',
      checked: index === 0,
      onchange: () => choose(name),
    });
    return element('label', {}, radio, verbFor(name));
  });
  const tabs = form.querySelector('.operations');
  tabs.replaceChildren(...choices);
  tabs.hidden = choices.length === 1;
  choose(served.operations[0]);
  unlock.hidden = true;
  form.hidden = false;
  form.querySelector('.fields :is(input, textarea)').focus();
}

async function ask() {
  const question = ++questionCount;
  const body = JSON.stringify({ [LISTS[operation]]: [fields.read()] });
  answer.ariaBusy = 'true';
  const { result, answers } = await request(operation, body);
  // A newer result may have other classes.
  if (result !== served.result) await describe();
  if (question !== questionCount) return;
  answer.replaceChildren(...VIEWS[operation](answers[0], served));
  call.querySelector('pre').textContent = curlFor(body);
  answer.ariaBusy = 'false';
  answer.hidden = call.hidden = false;
  answer.scrollIntoView({ block: 'nearest' });
}

function curlFor(body) {
  const authorization = token ? ' -H "Authorization: Bearer $COVEY_SERVE_TOKEN"' : '';
  return `curl ${new URL(`v1/${operation}`, location.href).href}${authorization} -d '${body.replaceAll("'", "'\\''")}'`;
}

function onSubmit(target, action) {
  target.addEventListener('submit', (event) => {
    event.preventDefault();
    void showingProblems(action);
  });
}

onSubmit(form, ask);
onSubmit(unlock, () => {
  token = unlock.elements.token.value.trim();
  return open();
});
if ('needsToken' in document.body.dataset) unlock.hidden = false;
else await showingProblems(open);
