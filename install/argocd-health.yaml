# Teaches Argo CD the health of Covey's resources:
#   kubectl --namespace argocd patch configmap argocd-cm --patch-file install/argocd-health.yaml
data:
  resource.customizations.health.covey.dev_TrainJob: &health |
    local status = obj.status or {}
    if status.phase == nil or status.observedGeneration ~= obj.metadata.generation then
      return { status = "Progressing", message = "Waiting for the Covey operator" }
    end

    local outcomes = {
      Complete = { health = "Healthy", condition = "Complete" },
      Ready = { health = "Healthy", condition = "Ready" },
      Failed = { health = "Degraded", condition = "Stalled" },
      Suspended = { health = "Suspended", condition = "Suspended" },
    }
    local outcome = outcomes[status.phase] or { health = "Progressing", condition = "Reconciling" }

    local message = status.phase
    for _, condition in ipairs(status.conditions or {}) do
      if condition.type == outcome.condition and condition.status == "True" then
        message = condition.message
      end
    end
    return { status = outcome.health, message = message }
  resource.customizations.health.covey.dev_CodeJob: *health
  resource.customizations.health.covey.dev_PSCluster: *health
