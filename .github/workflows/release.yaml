# Builds the package, the chart and the image. For a tag, it also pushes them to the registries that the
# repository's variables name. docs/contributing.md lists those.
name: Release

on:
  push:
    tags: ['v*']
  workflow_dispatch:

permissions:
  contents: read

concurrency: release

jobs:
  release:
    runs-on: ubuntu-24.04
    # The arm64 kernels are compiled under emulation.
    timeout-minutes: 90
    env:
      ONNXRUNTIME_NODE_INSTALL: skip
      PLATFORMS: linux/amd64,linux/arm64
      OCI_REGISTRY: ${{ vars.OCI_REGISTRY }}
      OCI_NAMESPACE: ${{ vars.OCI_NAMESPACE }}
      PUSHES_OCI: ${{ github.event_name == 'push' && vars.OCI_REGISTRY != '' }}
      PUSHES_NPM: ${{ github.event_name == 'push' && vars.NPM_REGISTRY != '' }}
    steps:
      - uses: actions/checkout@v5
        with: { persist-credentials: false }
      - uses: actions/setup-node@v5
        with: { node-version: 24, package-manager-cache: false }
      - uses: azure/setup-helm@v4
      - uses: docker/setup-qemu-action@v3
      - uses: docker/setup-buildx-action@v3

      - name: Check the versions, and name the image
        run: |
          version=$(node --print 'require("./package.json").version')
          if [[ $GITHUB_EVENT_NAME == push && $GITHUB_REF_NAME != "v$version" ]]; then
            echo "::error::The tag is $GITHUB_REF_NAME, but package.json has $version."
            exit 1
          fi
          for field in version appVersion; do
            if ! grep --quiet --fixed-strings --line-regexp "$field: $version" charts/covey/Chart.yaml; then
              echo "::error::Set $field in charts/covey/Chart.yaml to $version."
              exit 1
            fi
          done
          image=covey
          if [[ -n $OCI_REGISTRY ]]; then
            image=$OCI_REGISTRY/${OCI_NAMESPACE:?Set this repository variable too.}/covey
          fi
          printf 'VERSION=%s\nIMAGE=%s\n' "$version" "$image" >>"$GITHUB_ENV"

      - name: Test
        run: |
          npm ci
          npm run check
          npm test

      - name: Build the package and the chart
        run: |
          mkdir -p release/package
          npm pack --pack-destination release/package
          sed --in-place "s|^  repository: covey$|  repository: $IMAGE|" charts/covey/values.yaml
          helm lint charts/covey
          helm package charts/covey --destination release/chart

      - name: Build the image, and start it on each architecture
        run: |
          for platform in ${PLATFORMS//,/ }; do
            docker buildx build --platform "$platform" --tag covey:candidate --load .
            [[ $(docker run --rm --platform "$platform" covey:candidate --version) == "$VERSION" ]]
          done

      - uses: actions/upload-artifact@v5
        with: { name: covey, path: release/, if-no-files-found: error }

      - name: Push the image and the chart
        if: env.PUSHES_OCI == 'true'
        env:
          OCI_USERNAME: ${{ secrets.OCI_USERNAME }}
          OCI_PASSWORD: ${{ secrets.OCI_PASSWORD }}
        # The builder's cache still holds the layers of both architectures.
        run: |
          docker login "$OCI_REGISTRY" --username "$OCI_USERNAME" --password-stdin <<<"$OCI_PASSWORD"
          helm registry login "$OCI_REGISTRY" --username "$OCI_USERNAME" --password-stdin <<<"$OCI_PASSWORD"
          docker buildx build --platform "$PLATFORMS" --tag "$IMAGE:$VERSION" --sbom=true --push .
          helm push "release/chart/covey-$VERSION.tgz" "oci://$OCI_REGISTRY/$OCI_NAMESPACE/charts"

      # Only now, so that npm ci above did not go to this registry.
      - uses: actions/setup-node@v5
        if: env.PUSHES_NPM == 'true'
        with: { node-version: 24, package-manager-cache: false, registry-url: '${{ vars.NPM_REGISTRY }}' }
      - name: Publish the package
        if: env.PUSHES_NPM == 'true'
        env:
          NODE_AUTH_TOKEN: ${{ secrets.NPM_TOKEN }}
        run: npm publish "./release/package/covey-$VERSION.tgz"
