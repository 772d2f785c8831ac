# `tilt up` runs Covey on a local cluster, and rebuilds it when a file changes.
# The `example` button trains, encodes and searches there. It needs `npm ci` to have run.

NAMESPACE = 'covey-system'

# Tilt renders the chart afresh on every change, so the chart's random secrets would not last.
PASSWORD = 'development-only'

# Tilt would otherwise blank every Secret value in the logs, and one of them is the word "covey".
secret_settings(disable_scrub=True)

# The operator learns the workers' image from a variable. Tilt watches what .dockerignore lets through.
docker_build('covey', '.', match_in_env_vars=True)

k8s_yaml(encode_yaml_stream([
    {
        'apiVersion': 'v1',
        'kind': 'Namespace',
        'metadata': {'name': NAMESPACE, 'labels': {'pod-security.kubernetes.io/enforce': 'restricted'}},
    },
    {
        'apiVersion': 'v1',
        'kind': 'Secret',
        'metadata': {'name': 'covey-redis', 'namespace': NAMESPACE},
        'stringData': {'password': PASSWORD},
    },
]))

k8s_yaml(helm('charts/covey', name='covey', namespace=NAMESPACE, set=[
    'devStorage.enabled=true',
    'devStorage.secretKey=' + PASSWORD,
    'operator.logLevel=debug',
    'redis.existingSecret=covey-redis',
]))

k8s_resource('covey-s3', port_forwards=8333)
k8s_resource('covey-operator', port_forwards=8080, resource_deps=['covey-redis'])

local_resource(
    'example',
    cmd=['examples/run-on-cluster.sh', NAMESPACE],
    env={
        'AWS_ENDPOINT_URL': 'http://127.0.0.1:8333',
        'AWS_ACCESS_KEY_ID': 'covey',
        'AWS_SECRET_ACCESS_KEY': PASSWORD,
        'COVEY_ROOT': 's3://covey',
    },
    resource_deps=['covey-operator', 'covey-s3'],
    trigger_mode=TRIGGER_MODE_MANUAL,
    auto_init=False,
)
