# The Dockerfile's build stage installs every development tool, which is too much for an emulator. Its one product,
# dist, is taken from the npm package. The other stages are built as they are.
x-prebuilt: &prebuilt
  build:
    additional_contexts:
      build: /srv/built

services:
  sidecar: *prebuilt
  load: *prebuilt
