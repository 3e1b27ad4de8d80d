# docker compose up                              serves the examples on http://127.0.0.1:8000
# TREEDY_FOLDER=./scores docker compose up       serves that folder, and follows its changes
# docker compose --profile cluster up proxy      two replicas behind nginx, on http://127.0.0.1:8080
x-treedy: &treedy
  build: .
  image: treedy
  read_only: true
  tmpfs: [/tmp]
  restart: unless-stopped
  stop_grace_period: 130s  # A run in flight may take 120 s.
  volumes: ["${TREEDY_FOLDER:-./deploy}:/data"]
  environment:
    TREEDY_API_KEY: ${TREEDY_API_KEY:-}
    TREEDY_WORKERS: ${TREEDY_WORKERS:-1}
    FOLDER: ${TREEDY_FOLDER:-}
  entrypoint: [sh, -c, 'exec treedy serve $${FOLDER:+--data-dir /data}']

services:
  treedy:
    <<: *treedy
    ports: ["127.0.0.1:8000:8000"]

  replica1:
    <<: *treedy
    profiles: [cluster]

  replica2:
    <<: *treedy
    profiles: [cluster]

  proxy:
    image: nginx:1.28-alpine
    profiles: [cluster]
    depends_on:
      replica1: {condition: service_healthy}
      replica2: {condition: service_healthy}
    volumes: ["./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro"]
    ports: ["127.0.0.1:8080:8080"]
