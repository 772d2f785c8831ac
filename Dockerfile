# One image is the operator, the worker and the command line.
# The stages are cut so that a change to the TypeScript repeats only tsc and the last, small layers.

FROM docker.io/library/node:24-bookworm-slim AS locked
WORKDIR /app
COPY package-lock.json .

# Both installs take their package.json from the lockfile, so that an edited script repeats neither.
FROM locked AS dependencies
# Types, source maps and builds for other systems are never run.
# onnxruntime is optional for users of the package, but the image has it.
RUN --mount=type=cache,target=/root/.npm \
    node -e 'const root = require("./package-lock.json").packages[""]; \
      const name = "onnxruntime-node"; \
      const dependencies = { ...root.dependencies, [name]: root.devDependencies[name] }; \
      fs.writeFileSync("package.json", JSON.stringify({ dependencies }))' \
 && npm ci --ignore-scripts --prefer-offline \
 && find node_modules/onnxruntime-node/bin -type f ! -path "*/linux/$(node -p process.arch)/*" -delete \
 && rm -rf node_modules/@duckdb/*-musl \
 && find node_modules -type f \( -name '*.map' -o -name '*.d.ts' -o -name '*.d.[cm]ts' \) -delete

FROM locked AS typescript
RUN --mount=type=cache,target=/root/.npm \
    node -e 'const { typescript } = require("./package-lock.json").packages[""].devDependencies; \
      fs.writeFileSync("package.json", JSON.stringify({ devDependencies: { typescript } }))' \
 && npm ci --ignore-scripts --prefer-offline
COPY . .
# Types are checked in CI, which has the libraries' declarations.
RUN node_modules/.bin/tsc --noCheck --declaration false --types null && rm dist/.tsbuildinfo

FROM docker.io/library/node:24-bookworm AS kernels
WORKDIR /app
COPY --from=dependencies /app/node_modules/node-api-headers node_modules/node-api-headers
COPY src/kernels/native src/kernels/native
RUN node src/kernels/native/build.cjs --required

FROM docker.io/library/node:24-bookworm-slim
WORKDIR /app
RUN ln -s /app/bin/covey.js /usr/local/bin/covey
# Each rank's table query takes a thread of libuv's pool. Idle ones cost next to nothing.
ENV NODE_ENV=production UV_THREADPOOL_SIZE=64
# A number, so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
ENTRYPOINT ["covey"]
CMD ["--help"]
COPY --from=dependencies /app/node_modules node_modules
COPY LICENSE package.json ./
COPY assets assets
COPY bin bin
COPY proto proto
COPY schema schema
# The addon's file name is a hash of these sources, which is how it is found.
COPY src/kernels/native src/kernels/native
COPY --from=kernels /app/build build
COPY --from=typescript /app/dist dist
