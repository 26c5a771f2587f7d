# yaml-language-server: $schema=squeeze.schema.json
# Copy this to squeeze.yaml. docs/configuration.md lists every setting.

redis: redis://127.0.0.1:6379 # or ${REDIS_URL}, to keep a password out of this file

nginx:
  directory: /etc/nginx/squeeze # Squeeze writes the files that nginx includes here

pools:
  web:
    mode: observe # observe: only count and advise · protect: also cap · full: also resize
    slots: auto # requests that one server may hold at once
    cores: auto # requests that it works on at once without slowing down
    serviceRate: auto # requests/s that it completes when saturated. "auto" learns each from the traffic
    maxReject: 0.001 # the fewest servers that reject at most this share. Or give "revenue", in dollars a request
    maxWait: 1s # how long a request may wait for a slot
    fairness: true # in a full pool, a client that holds many slots yields to those that hold few
    serverCost: 0.17 # dollars per server-hour
    min: 2
    max: 20
    healthPath: /healthz
    provider:
      type: static
      servers: [127.0.0.1:8081, 127.0.0.1:8082]
