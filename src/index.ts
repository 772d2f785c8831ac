/** What `import … from 'covey'` gives. Users' scripts depend on all of it, so nothing here may be taken back. */
export { downpour, type DownpourOptions, type DownpourVisit } from './algorithms/downpour/downpour.ts';
export type { DownpourModel } from './algorithms/downpour/served-model.ts';
export { adagrad, type AdagradOptions, type Gradient } from './algorithms/linear/adagrad.ts';
export { listRows, type Row } from './algorithms/script/list-rows.ts';
export type { ScriptContext, ScriptResult } from './algorithms/script/types.ts';
export type { SharedParts, TaskRun, Tasks } from './algorithms/tasks.ts';
export { Splash } from './algorithms/splash/splash.ts';
export type {
  Batch,
  LocalVariables,
  RoundOptions,
  SharedArray,
  SharedVariables,
  Variables,
  Visit,
} from './algorithms/splash/types.ts';
export type { LoaderFile } from './data/formats/loader.ts';
export type { Pace } from './algorithms/algorithm.ts';
export type { Score } from './api/score.ts';
export type {
  Answer,
  GivenRow,
  InputColumn,
  ModelDescription,
  Neighbor,
  Recommendations,
  SearchOptions,
} from './jobs/live/types.ts';
export { loadCodes, loadModel, run } from './library/library.ts';
export type {
  Codes,
  JobResult,
  LoadOptions,
  Manifest,
  Model,
  ModelLocation,
  RunOptions,
} from './library/types.ts';
export { UserError } from './support/errors.ts';
export {
  connectParameterServer,
  readClusterStatus,
  recoverCluster,
  resizeCluster,
  startLocalServers,
  startParameterServer,
  storageRegister,
} from './library/parameter-server.ts';
export type * from './ps/contract.ts';
export { RolledBackError, ServersUnreachableError } from './ps/errors.ts';
export type { LocalServerOptions } from './ps/local-servers.ts';
export type * from './ps/types.ts';
