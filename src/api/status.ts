import { z } from 'zod';
import { score } from './score.ts';

export const time = z.iso.datetime();

export const phase = z.enum(['Pending', 'Starting', 'Running', 'Suspended', 'Complete', 'Failed']);
export type Phase = z.output<typeof phase>;

export const condition = z.object({
  type: z.string().max(64).describe('Complete, Failed, Suspended, Ready, Reconciling or Stalled.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether the condition holds.'),
  reason: z.string().max(128).describe('The cause, as one word.'),
  message: z.string().max(4096).describe('The cause, for a person.'),
  lastTransitionTime: time.describe('When status last changed.'),
  observedGeneration: z.int().optional().describe('The generation that this describes.'),
});
export type Condition = z.output<typeof condition>;

export const progress = z.object({
  stage: z.string().max(128).describe('What the job is doing.'),
  percent: z.int().min(0).max(100).describe('How much of the whole job is done.'),
  loss: z.number().optional().describe('The latest loss in training.'),
  rowsPerSecond: z.number().optional().describe('The rate of this stage, over all workers.'),
  secondsLeft: z.int().optional().describe('An estimate, from the recent pace.'),
});
export type Progress = z.output<typeof progress>;

export const metrics = z.record(z.string(), z.number());
export type Metrics = z.output<typeof metrics>;

/** All that the operator must remember. It lives here, so that neither a restart nor a lost child resets it. */
export const runRecord = z.object({
  resultHash: z.string().max(64).describe('Of the fields that decide the result. A change starts a new run.'),
  podsHash: z.string().max(64).describe('Of the fields that shape the pods. A change replaces them.'),
  retryHash: z.string().max(64).describe('Of the fields whose change gives a failed job another try.'),
  modelsHash: z.string().max(64).optional().describe('Of the results of the TrainJobs that this run uses.'),
  launch: z.int().describe('Rises whenever all pods are replaced. It names the Kubernetes Job.'),
  launchTime: time
    .optional()
    .describe('When pods were last asked for. Input written later is new to this run.'),
  launched: z.boolean().optional().describe('Whether the Kubernetes Job of this launch has been seen.'),
  crashes: z.int().describe('The restarts that count against backoffLimit.'),
  countedPods: z.array(z.string().max(64)).optional().describe('Lost pods that are already in the counts.'),
  activeSeconds: z.int().describe('Time counted against activeDeadlineSeconds before activeSince.'),
  activeSince: time.optional().describe('When the clock of activeDeadlineSeconds last started.'),
  waitingSince: time.optional().describe('When the clock of startupDeadlineSeconds last started.'),
});
export type RunRecord = z.output<typeof runRecord>;

export const jobStatus = z.object({
  phase: phase.optional().describe('Where the job is in its life.'),
  reason: z.string().max(128).optional().describe('Why it is in this phase, as one word.'),
  message: z.string().max(4096).optional().describe('Why it is in this phase, for a person.'),
  conditions: z.array(condition).max(16).optional().describe('Standard Kubernetes conditions.'),
  observedGeneration: z.int().optional().describe('The generation of the spec that this status describes.'),
  progress: progress.optional().describe('How far the work has come.'),
  metrics: metrics.optional().describe('Figures of the result; rows and seconds are always there.'),
  headline: score.optional().describe("The result's main metric, with its baseline."),
  mainMetric: z
    .string()
    .max(128)
    .optional()
    .describe('For `kubectl get`: the headline, or until then the loss.'),
  ranks: z.int().optional().describe('Threads at work, over all workers.'),
  restarts: z.int().optional().describe('How many workers had to be replaced.'),
  startTime: time.optional().describe('When this run began.'),
  completionTime: time.optional().describe('When this run ended.'),
  outputUri: z.string().max(4096).optional().describe('Where the result is, in full.'),
  fingerprint: z.string().max(128).optional().describe('Identifies the settings and inputs of the result.'),
  run: runRecord.optional().describe("The operator's own notes on this run."),
});
export type JobStatus = z.output<typeof jobStatus>;
