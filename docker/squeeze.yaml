# The paper's pool and prices, with a day that lasts minutes.
redis: ${REDIS_URL}

nginx:
  directory: /etc/nginx/squeeze
  test: ask-nginx test
  reload: ask-nginx reload
  bridgePort: 7390
  timerPort: 7391
  # A container's host name changes whenever it is made anew.
  edge: compose

dashboard:
  listen: 0.0.0.0:7392

pools:
  web:
    mode: full
    revenue: 0.000017
    serverCost: 0.17
    serviceRate: 28.571
    slots: 10
    min: 1
    max: 20
    season: ${SQUEEZE_DAY}
    epoch: ${SQUEEZE_EPOCH}
    boot: 0.5s
    drain: 10s
    healthPath: /healthz
    healthInterval: 1s
    healthTimeout: 10s
    # Each server is a process in the sidecar's container, on an address that nginx can reach.
    provider:
      type: local
      host: ${HOSTNAME}
