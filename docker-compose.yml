# Two replicas behind one port, on a Redis that syncs every write. See docs/run.md.
name: agv-dispatch

x-locked-down: &locked-down
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-replica: &replica
  <<: *locked-down
  build: .
  init: true
  stop_grace_period: 15s
  environment:
    AGV_DISPATCH_STORE: redis://redis:6379/0
    AGV_DISPATCH_API_KEYS: ${AGV_DISPATCH_API_KEYS:?set it to a comma-separated list of bearer tokens}
    AGV_DISPATCH_READ_KEYS: ${AGV_DISPATCH_READ_KEYS:-}
    AGV_DISPATCH_EVENT_SECRETS: ${AGV_DISPATCH_EVENT_SECRETS:-}
    AGV_DISPATCH_WEBHOOK_HOSTS: ${AGV_DISPATCH_WEBHOOK_HOSTS:-}
  depends_on:
    redis: {condition: service_healthy}

services:
  replica-1:
    <<: *replica
    volumes: ["kernels-1:/data"]

  replica-2:
    <<: *replica
    volumes: ["kernels-2:/data"]

  proxy:
    <<: *locked-down
    image: nginx:1.28-alpine
    user: nginx
    entrypoint: [nginx, -g, daemon off;]
    ports: ["${AGV_DISPATCH_PUBLISH:-127.0.0.1:8000}:8080"]
    volumes: ["./deploy/nginx.conf:/etc/nginx/nginx.conf:ro"]
    depends_on:
      replica-1: {condition: service_started, required: false}
      replica-2: {condition: service_started, required: false}

  redis:
    <<: *locked-down
    image: redis:7.2-alpine
    user: redis
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      retries: 60

volumes:
  kernels-1:
  kernels-2:
  redis:
