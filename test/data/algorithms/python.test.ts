import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dataPath, scratchFolder } from '../../support/folders.ts';
import { jsonRowsIn, runSpec } from '../../support/jobs.ts';
import { python } from '../../support/python.ts';

/** Google's protobuf, with the original's schema spelt out here, and the original's encoding in numpy. */
const ENCODE_IN_PYTHON = `
import json, sys
import numpy as np
from google.protobuf import descriptor_pb2, message_factory
from safetensors.numpy import load_file

Field = descriptor_pb2.FieldDescriptorProto
schema = descriptor_pb2.FileDescriptorProto(name="lopq.proto")
vector, matrix, params = (schema.message_type.add(name=name) for name in ("Vector", "Matrix", "Params"))
for message in (vector, matrix):
    message.field.add(name="values", number=1, type=Field.TYPE_FLOAT, label=Field.LABEL_REPEATED).options.packed = True
matrix.field.add(name="shape", number=2, type=Field.TYPE_UINT32, label=Field.LABEL_REPEATED)
for number, name in enumerate(("D", "V", "M", "num_subquantizers"), 1):
    params.field.add(name=name, number=number, type=Field.TYPE_UINT32, label=Field.LABEL_OPTIONAL)
for number, name in enumerate(("Cs", "Rs", "mus", "subs"), 5):
    kind = ".Vector" if name == "mus" else ".Matrix"
    params.field.add(name=name, number=number, type=Field.TYPE_MESSAGE, type_name=kind, label=Field.LABEL_REPEATED)

folder, rows_file = sys.argv[1:]
content = open(folder + "/model.lopq", "rb").read()
model = message_factory.GetMessages([schema])["Params"].FromString(content)
assert model.SerializeToString() == content
Cs, Rs, subs = (np.array([np.reshape(m.values, m.shape) for m in ms]) for ms in (model.Cs, model.Rs, model.subs))
mus = np.array([v.values for v in model.mus])

raw = np.fromfile(rows_file, np.float32).reshape(-1, 129)[:, 1:].astype(np.float64)
pca = load_file(folder + "/preparation.safetensors")
expected = np.linalg.eigvalsh(np.cov(raw.T))[-model.D:]
assert np.allclose(np.sort(pca["variances"]), expected, rtol=1e-10, atol=0)
rows = ((raw - pca["mean"]) @ pca["components"].T).astype(np.float32).astype(np.float64)

nearest = lambda points, centroids: ((points[:, None] - centroids) ** 2).sum(2).argmin(1)
coarse, rotated = [], []
for side, half in enumerate(np.split(rows, 2, 1)):
    code = nearest(half, Cs[side])
    cluster = side * model.V + code
    coarse.append(code)
    rotated.append(np.einsum("nij,nj->ni", Rs[cluster], half - Cs[side][code] - mus[cluster]))
fine = [nearest(piece, book) for piece, book in zip(np.split(np.hstack(rotated), model.M, 1), subs)]
print(json.dumps([{"coarse": c, "fine": f} for c, f in zip(np.transpose(coarse).tolist(), np.transpose(fine).tolist())]))
`;

test('Python reads a trained model, agrees on its PCA, and gets the same codes from it', async () => {
  const root = scratchFolder();
  const input = { uri: dataPath('lopq-upstream/oxford_features.fvecs') };
  const lopq = { pca: { dimensions: 48 }, coarseClusters: 5, subquantizers: 6, subquantizerClusters: 30 };
  await runSpec(root, { input, algorithm: { lopq }, output: { uri: 'model' } });
  await runSpec(root, { input, model: { uri: 'model' }, output: { uri: 'codes', format: 'jsonl' } });
  const expected = JSON.parse(await python(ENCODE_IN_PYTHON, join(root, 'model'), input.uri));
  expect(expected).toHaveLength(5063);
  expect(jsonRowsIn(join(root, 'codes'))).toMatchObject(expected);
});
