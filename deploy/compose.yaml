# A head and any number of workers. docs/clusters.md has the commands.
name: direct-ray

x-node: &node
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  shm_size: 2gb
  restart: unless-stopped
  environment:
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?export a random RAY_AUTH_TOKEN first}

services:
  head:
    <<: *node
    command:
      - bash
      - -c
      - exec ray-node head "$$(hostname -i):6379" --num-cpus 0 --dashboard-host 0.0.0.0
    # Only the Jobs server is published, and only on this machine's loopback.
    ports:
      - 127.0.0.1:8265:8265
    volumes:
      - runs:/data
    healthcheck:
      test: [CMD, ray, status]
      interval: 10s
      start_period: 60s

  worker:
    <<: *node
    command: [ray-node, worker, "head:6379", --num-cpus, "${WORKER_CPUS:-1}"]
    depends_on:
      head:
        condition: service_healthy

volumes:
  runs:
