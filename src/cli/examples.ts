/** The examples that `--help` ends with, for commands that bring none of their own. */
import type { Command } from 'commander';

const EXAMPLES: Record<string, string[]> = {
  covey: ['init flowers.csv -o flowers.yaml', 'run flowers.yaml', 'serve models/flowers', 'run --help'],
  init: ['init flowers.csv --output flowers.yaml', 'init houses.parquet --label price | covey run -'],
  run: ['run flowers.yaml', 'run jobs/ --root s3://bucket/covey --set spec.output.overwrite=true'],
  validate: ['validate flowers.yaml jobs/'],
  inspect: ['inspect data/flowers.csv', 'inspect models/flowers --json'],
  search: [
    'search codes/flowers --queries queries.fvecs --top 5',
    'search codes/flowers --queries queries.fvecs --truth truth.ivecs',
    'search codes/speeches --text "clean air and water"',
  ],
  submit: ['submit flowers.yaml --wait', 'submit nightly.yaml --name monday --namespace models'],
  lopq: ['lopq train-model --data vectors/ --V 16 --M 8 --model_proto model.lopq', 'lopq train-model --help'],
  'train-pca': ['lopq train-pca --data vectors/ --output pca.pkl'],
  'prepare-pca': ['lopq prepare-pca --pca_params pca.pkl --D 128 --output pca-128.pkl'],
  'train-model': ['lopq train-model --data vectors/ --V 16 --M 8 --model_proto model.lopq'],
  'compute-codes': ['lopq compute-codes --data vectors/ --model_proto model.lopq --output codes/'],
  export: ['lopq export models/flowers --model_pkl model.pkl'],
};

export function addExamples(command: Command): void {
  const lines = EXAMPLES[command.name()]?.map((example) => `  covey ${example}`);
  if (lines) command.addHelpText('after', `\nExamples:\n${lines.join('\n')}`);
  for (const inner of command.commands) addExamples(inner);
}
