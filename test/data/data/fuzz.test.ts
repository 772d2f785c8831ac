/** For a longer search, set COVEY_TEST_FUZZ_SEED to other seeds. */
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { xvecsBytes } from '../../support/data.ts';
import { projectFolder } from '../../support/folders.ts';
import { idxBytes, pickleRow } from '../../support/format-samples.ts';
import { fuzz } from '../../support/fuzz.ts';

const seed = Number(process.env.COVEY_TEST_FUZZ_SEED ?? 1);
const fixture = (name) => readFileSync(`${projectFolder}/test/fixtures/${name}`);
const ROWS = [
  [1, 2, 3],
  [4, 5, 6],
  [7, 8, 9],
  [1, 0, 1],
];

function npyBytes(type, order, values) {
  const header = `{'descr': '${type}', 'fortran_order': ${order}, 'shape': (4, 3), }`.padEnd(117);
  return Buffer.concat([
    Buffer.from(`\x93NUMPY\x01\0v\0${header}\n`, 'latin1'),
    new Uint8Array(values.buffer),
  ]);
}

/** One frame with one block that is stored as it is. */
function zstdBytes(content) {
  const header = Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0x20, content.length, 0, 0, 0]);
  header.writeUIntLE((content.length << 3) | 1, 6, 3);
  return Buffer.concat([header, content]);
}

const RECORDS = {
  fvecs: [xvecsBytes(ROWS), gzipSync(xvecsBytes(ROWS)), zstdBytes(xvecsBytes(ROWS))],
  ivecs: [xvecsBytes(ROWS, Int32Array)],
  bvecs: [xvecsBytes(ROWS, Uint8Array)],
  npy: [
    npyBytes('<f4', 'False', Float32Array.from(ROWS.flat())),
    npyBytes('>i2', 'True', Int16Array.from(ROWS.flat())),
  ],
  idx: [idxBytes('UInt8', [2, 2, 3], ROWS.flat()), gzipSync(idxBytes('FloatBE', [4, 3], ROWS.flat()))],
  libsvm: ['+1 1:0.5 7:-2e3 # note\n-1 qid:3 9:1 2:4\n'.repeat(30), '1,2 0:1 3:1\r\n 0:2\r\n'],
  ldac: ['2 0:1 5:3\n0\n3 9:1 2:2 4:1\n1 1:1\n'],
  uci: ['4\n9\n5\n1 1 2\n1 9 1\n2 3 1\n4 5 7\n4 2 1\n'],
  pickleRows: [
    ROWS.map((row, id) => `${pickleRow(id, row)}\n`).join(''),
    String(fixture('lopq-python2/rows.tsv')).split('\n').slice(0, 3).join('\n'),
  ],
  text: ['Olé, said one.\r\n\r\n東京 said another.', Buffer.from('\ufeffTwo\nlines 😀', 'utf16le')],
  documents: [Buffer.from('It costs \xa3 5.\nOr more.', 'latin1'), '\ufeffOlé.'],
};

const TABLES = {
  csv: [
    'id,size,note\n007,1.5,"two\nlines"\nb,2,"a ""quote"""\nc,,x\n',
    'Report\r\n\r\nname;size;day\r\nä;1,5;2024-01-02\r\nb;2,25;2024-01-03\r\n',
  ],
  tsv: ['a\t[1, 2]\t3\nb\t[4, 5]\t6\n'],
  jsonl: [
    '{"id": "a", "x": 1, "v": [1, 2.5], "o": {"k": [true]}}\n{"id": "b\\n\\u00e9", "x": null, "v": [3, 4]}\n',
  ],
  json: ['[\n  {"id": 1, "v": [1, 2]},\n  {"id": 2, "v": [3, 4e1], "note": "]}"}\n]'],
};

async function fuzzInput(samples, fields, runs) {
  const parser = `import { readInput } from '${projectFolder}/test/support/fuzz-input.mjs';
    export default (bytes) => readInput(bytes, ${JSON.stringify(fields)});`;
  const { accepted, refused } = await fuzz({ parser, samples, runs, seed });
  // Mutations that were all harmless, or all fatal at once, would reach little of the parser.
  return { someAccepted: accepted > 0, someRefused: refused > 0 };
}

const BOTH = { someAccepted: true, someRefused: true };

test.each(Object.keys(RECORDS))('damaged %s is read or cleanly refused', async (format) => {
  expect(await fuzzInput(RECORDS[format], { format }, 600)).toEqual(BOTH);
});

test.each(Object.keys(TABLES))('damaged %s is converted or cleanly refused', async (format) => {
  expect(await fuzzInput(TABLES[format], { format, purpose: 'convert' }, 60)).toEqual(BOTH);
});

test('a damaged zstd stream of compressed blocks is read or cleanly refused', async () => {
  const fields = { format: 'fvecs', splitBytes: 2 ** 20 };
  expect(await fuzzInput([fixture('ramp.fvecs.zst')], fields, 60)).toMatchObject({ someRefused: true });
});

test('a damaged file of no stated format is read or cleanly refused', async () => {
  const samples = [...Object.values(RECORDS), ...Object.values(TABLES)].flat();
  expect(await fuzzInput(samples, { purpose: 'train' }, 200)).toEqual(BOTH);
});
