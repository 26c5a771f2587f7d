# The loop of `npm start` in containers: `docker compose up`, then open http://127.0.0.1:7642. See docs/docker.md.
name: squeeze

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

# A service is healthy as soon as one check passes, and Docker checks more often until then. So only a slow host waits
# this long. The sidecar has no check: each would start Node, and on a slow host they pile up until nothing runs.
x-health: &health
  interval: 30s
  timeout: 60s
  retries: 5
  start_period: 10m

services:
  redis:
    <<: *confined
    image: redis:8.2.9-alpine3.22
    user: redis
    command: redis-server --bind 0.0.0.0 --port 6379 --protected-mode no --dir /data --appendonly yes
    volumes:
      - redis:/data
    healthcheck:
      <<: *health
      test: [CMD, redis-cli, -p, "6379", -e, ping]

  sidecar:
    <<: *confined
    build: .
    environment:
      REDIS_URL: redis://redis:6379
      SQUEEZE_DAY: ${SQUEEZE_DAY:-3m}
      SQUEEZE_EPOCH: ${SQUEEZE_EPOCH:-5s}
    volumes:
      - ./docker/squeeze.yaml:/etc/squeeze/squeeze.yaml:ro
      - generated:/etc/nginx/squeeze
      - requests:/run/squeeze
    ports:
      - 127.0.0.1:${SQUEEZE_DASHBOARD_PORT:-7642}:7392
    depends_on:
      redis: { condition: service_healthy }

  nginx:
    <<: *confined
    image: nginx:1.30.8-trixie
    # The sidecar's user, who alone may read the files that hold secrets.
    user: "1000:1000"
    command: sh /usr/local/bin/watch-nginx nginx -e stderr -c /etc/nginx/nginx.conf
    volumes:
      - ./docker/nginx.conf:/etc/nginx/nginx.conf:ro
      - ./docker/watch-nginx:/usr/local/bin/watch-nginx:ro
      - generated:/etc/nginx/squeeze:ro
      - requests:/run/squeeze
    tmpfs: ["/tmp:mode=1777"]
    ports:
      - 127.0.0.1:${SQUEEZE_PORT:-8642}:8080
    depends_on:
      sidecar: { condition: service_started }
    healthcheck:
      <<: *health
      test: [CMD, curl, --fail, --silent, --noproxy, "*", "http://127.0.0.1:8080/healthz"]

  load:
    <<: *confined
    build: .
    entrypoint: node /opt/squeeze/dist/load.js
    command: http://nginx:8080/ ${SQUEEZE_DAY:-3m} ${SQUEEZE_SCALE:-1}
    depends_on:
      nginx: { condition: service_healthy }

volumes:
  redis:
  # nginx's includes and njs bundles.
  generated:
  # The sidecar's requests to test and reload nginx, and their results.
  requests:
