# A Dask scheduler and two workers, on a network of their own. With the table in the current folder:
#   docker compose -f deploy/dask-compose.yml run --rm --user "$(id -u)" learn table.csv -o out
# Whoever can reach a scheduler can run code on its workers, so no port is published.
x-treedy: &treedy
  build: {context: .., args: {EXTRAS: dask}}
  image: treedy-dask
  healthcheck: {disable: true}

services:
  scheduler:
    <<: *treedy
    entrypoint: [dask, scheduler, --no-dashboard]

  worker:
    <<: *treedy
    depends_on: [scheduler]
    deploy: {replicas: 2}
    entrypoint: [dask, worker, "tcp://scheduler:8786", --no-dashboard, --local-directory, /tmp]

  learn:
    <<: *treedy
    profiles: [learn]
    depends_on: [worker]
    volumes: ["${PWD}:/data"]
    working_dir: /data
    entrypoint: [treedy, learn, --scheduler, "tcp://scheduler:8786"]
