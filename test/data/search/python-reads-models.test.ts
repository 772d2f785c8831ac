import { expect, test } from 'vitest';
import { scratchFolder } from '../../support/folders.ts';
import { originalPath, succeeds } from '../../support/lopq-fixtures.ts';
import { python } from '../../support/python.ts';

/** Loads our files with Python's own libraries, and encodes the rows with numpy from each of them. */
const ENCODE_FROM_EACH_FILE = `
import base64, json, os, pickle, sys, types
import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

os.chdir(sys.argv[1])
lines = [line.split('\\t') for line in open(sys.argv[2])]
rows = np.array([pickle.loads(base64.b64decode(line[1]), encoding='latin1') for line in lines], dtype=float)

def encode(vectors, Cs, Rs, mus, subs):
    nearest = lambda point, centroids: int(((centroids - point) ** 2).sum(axis=1).argmin())
    text = ''
    for line, vector in zip(lines, vectors):
        coarse, fine = [], []
        for side, half in enumerate(np.split(vector, 2)):
            cluster = nearest(half, Cs[side])
            local = Rs[side][cluster] @ (half - Cs[side][cluster] - mus[side][cluster])
            coarse.append(cluster)
            fine += [nearest(piece, sub) for piece, sub in zip(np.split(local, len(subs[side])), subs[side])]
        text += line[0] + '\\t' + json.dumps([coarse, fine]) + '\\n'
    return text

# The original's schema, stated apart from our own .proto file.
Field = descriptor_pb2.FieldDescriptorProto
schema = descriptor_pb2.FileDescriptorProto(name='lopq_model.proto', package='com.flickr.vision.lopq')
vector, matrix, params = [schema.message_type.add(name=name) for name in ('Vector', 'Matrix', 'LOPQModelParams')]
for owner in vector, matrix:
    owner.field.add(name='values', number=1, type=Field.TYPE_FLOAT, label=Field.LABEL_REPEATED).options.packed = True
matrix.field.add(name='shape', number=2, type=Field.TYPE_UINT32, label=Field.LABEL_REPEATED)
for number, name in enumerate(['D', 'V', 'M', 'num_subquantizers'], 1):
    params.field.add(name=name, number=number, type=Field.TYPE_UINT32, label=Field.LABEL_OPTIONAL)
for number, name in enumerate(['Cs', 'Rs', 'mus', 'subs'], 5):
    kind = 'Vector' if name == 'mus' else 'Matrix'
    params.field.add(name=name, number=number, type=Field.TYPE_MESSAGE, type_name=kind, label=Field.LABEL_REPEATED)
Params = message_factory.GetMessageClass(descriptor_pool.DescriptorPool().Add(schema).message_types_by_name['LOPQModelParams'])

ours = open('model.lopq', 'rb').read()
message = Params.FromString(ours)
message.DiscardUnknownFields()
halves = lambda entries: np.split(np.array([np.reshape(e.values, list(getattr(e, 'shape', [-1]))) for e in entries]), 2)
prepared = pickle.load(open('prepared.pkl', 'rb'))
from_proto = encode((rows - prepared['mu']) @ prepared['P'], [half[0] for half in halves(message.Cs)],
                    halves(message.Rs), halves(message.mus), halves(message.subs))

sys.modules['lopq'] = types.ModuleType('lopq')
sys.modules['lopq.model'] = types.SimpleNamespace(LOPQModelPCA=type('LOPQModelPCA', (), {}))
model = pickle.load(open('model.pkl', 'rb'))
from_pickle = encode((rows - model.pca_mu) @ model.pca_P, model.Cs, model.Rs, model.mus, model.subquantizers)

parameters = pickle.load(open('params.pkl', 'rb'))
print(json.dumps({
    'ourCodes': open('codes/part-00000.tsv').read(), 'fromProto': from_proto, 'fromPickle': from_pickle,
    'header': [message.D, message.V, message.M, message.num_subquantizers],
    'rewritesTheSame': message.SerializeToString() == ours,
    'counts': repr([model.V, model.M, model.num_coarse_splits, model.num_fine_splits, model.subquantizer_clusters, parameters['c']]),
    'covarianceError': np.abs(parameters['A'] - np.cov(rows.T)).max(),
}))`;

test('Python reads the files of all four commands, and gets our codes from them', async () => {
  const folder = scratchFolder();
  const rows = originalPath('rows.tsv');
  const lopq = (command, ...more) => succeeds(folder, ['lopq', ...command.split(' '), ...more]);
  const sizes = '--V 3 --M 6 --subquantizer_clusters 16';
  await lopq('train-pca --output params.pkl --data', rows);
  await lopq('prepare-pca --pca_params params.pkl --D 6 --output prepared.pkl');
  await lopq(
    `train-model ${sizes} --pca_model prepared.pkl --model_pkl model.pkl --model_proto model.lopq --data`,
    rows,
  );
  await lopq('compute-codes --model_pkl model.pkl --output codes --data', rows);

  const seen = JSON.parse(await python(ENCODE_FROM_EACH_FILE, folder, rows));
  expect(seen.ourCodes.split('\n')).toHaveLength(121);
  expect(seen).toMatchObject({
    fromProto: seen.ourCodes,
    fromPickle: seen.ourCodes,
    header: [6, 3, 6, 16],
    rewritesTheSame: true,
    counts: '[3, 6, 2, 3, 16, 120]',
  });
  expect(seen.covarianceError).toBeLessThan(1e-8);
});
