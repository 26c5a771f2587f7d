# The sidecar. docs/docker.md describes how it runs beside the official nginx image.
FROM node:24.22.3-alpine3.24 AS dependencies
WORKDIR /opt/squeeze
COPY package.json package-lock.json ./
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:24.22.3-alpine3.24 AS build
WORKDIR /opt/squeeze
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY njs njs
COPY sidecar sidecar
RUN node scripts/build.mjs

FROM node:24.22.3-alpine3.24
WORKDIR /opt/squeeze
COPY --from=dependencies /opt/squeeze/node_modules node_modules
COPY --from=build /opt/squeeze/dist dist
COPY package.json ./
COPY docs/iam docs/iam
COPY nginx/templates nginx/templates
COPY sidecar/store/*.lua sidecar/store/
COPY docker/ask-nginx /usr/local/bin/
RUN ln -s /opt/squeeze/dist/squeeze.js /usr/local/bin/squeeze

# A new volume takes its owner from the folder that it is first mounted on.
RUN mkdir -p /etc/nginx/squeeze /run/squeeze
RUN chown 1000:1000 /etc/nginx/squeeze /run/squeeze
USER 1000:1000
WORKDIR /etc/squeeze
ENTRYPOINT ["squeeze"]
CMD ["run"]
