/** What each gang scheduler needs on the Job and on its pods. */
import type { StoredJob } from '../objects.ts';

const KUEUE_PRIORITY_LABEL = 'kueue.x-k8s.io/priority-class';

export interface GangSettings {
  /** What the cluster must serve, and how to get it. */
  needs?: { apiVersion: string; plural: string; remedy: string };
  /** Set if the launch has a PodGroup. */
  podGroupVersion?: string;
  startsSuspended?: boolean;
  jobLabels?: Record<string, string | undefined>;
  podLabels?: Record<string, string>;
  podAnnotations?: Record<string, string>;
  podFields?: Record<string, unknown>;
}

export function gangSettings({ spec }: StoredJob, groupName: string): GangSettings {
  const { native, kueue, volcano, coscheduling } = spec.scheduling ?? {};
  if (native) {
    return {
      ...withPodGroup(
        'scheduling.k8s.io/v1beta1',
        'Use Kubernetes 1.37 with the GenericWorkload feature gate',
      ),
      podFields: { schedulingGroup: { podGroupName: groupName } },
    };
  }
  if (kueue) {
    return {
      needs: { apiVersion: 'kueue.x-k8s.io/v1beta2', plural: 'workloads', remedy: 'Install Kueue' },
      startsSuspended: true,
      jobLabels: {
        'kueue.x-k8s.io/queue-name': kueue.queue,
        [KUEUE_PRIORITY_LABEL]: spec.template?.metadata?.labels?.[KUEUE_PRIORITY_LABEL],
      },
    };
  }
  if (volcano) {
    return {
      ...withPodGroup('scheduling.volcano.sh/v1beta1', 'Install Volcano'),
      podAnnotations: { 'scheduling.k8s.io/group-name': groupName },
      podFields: { schedulerName: 'volcano' },
    };
  }
  if (coscheduling) {
    return {
      ...withPodGroup('scheduling.x-k8s.io/v1alpha1', 'Install the coscheduling plug-in'),
      podLabels: { 'scheduling.x-k8s.io/pod-group': groupName },
      podFields: { schedulerName: 'scheduler-plugins-scheduler' },
    };
  }
  return {};
}

function withPodGroup(apiVersion: string, remedy: string): GangSettings {
  return { needs: { apiVersion, plural: 'podgroups', remedy }, podGroupVersion: apiVersion };
}
