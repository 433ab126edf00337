# A sensor network on a Docker Swarm, as `rangemesh deploy` wrote it.
#
#   docker stack deploy --compose-file stack.yml rangemesh
#
# Every machine must have the image, or be able to pull RANGEMESH_IMAGE. The results appear in
# the volume `results` on the collector's machine. Links are not encrypted.

version: "3.8"

x-process: &process
  image: ${RANGEMESH_IMAGE:-rangemesh}
  user: "65532:65532"
  networks: [mesh]
  dns: 127.0.0.1 # the name of a container that has gone is not looked up outside
  secrets: [token]
  volumes: ["results:/results"]
  deploy:
    endpoint_mode: dnsrr # straight to the container, with no load balancer
    restart_policy: { condition: none }

networks:
  mesh:
    driver: overlay
    internal: true

volumes:
  results:

secrets:
  token: { file: ./token }

services:
  collector:
    <<: *process
    command: [collect, /collector, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs:
      - { source: scenario.toml, target: /collector/scenario.toml }
      - { source: run.json, target: /collector/run.json }

  sensor-0:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs: [{ source: sensor-0, target: /node.json }]

  sensor-1:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs: [{ source: sensor-1, target: /node.json }]

  sensor-2:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs: [{ source: sensor-2, target: /node.json }]

  sensor-3:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs: [{ source: sensor-3, target: /node.json }]

  sensor-4:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs: [{ source: sensor-4, target: /node.json }]

  sensor-5:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs: [{ source: sensor-5, target: /node.json }]

  sensor-6:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs: [{ source: sensor-6, target: /node.json }]

  sensor-7:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs: [{ source: sensor-7, target: /node.json }]

  sensor-8:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs: [{ source: sensor-8, target: /node.json }]

  sensor-9:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs: [{ source: sensor-9, target: /node.json }]

  sensor-10:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs: [{ source: sensor-10, target: /node.json }]

  sensor-11:
    <<: *process
    command: [node, /node.json, --listen, 0.0.0.0, --token-file, /run/secrets/token]
    configs: [{ source: sensor-11, target: /node.json }]

configs:
  scenario.toml: { file: ./collector/scenario.toml }
  run.json: { file: ./collector/run.json }
  sensor-0: { file: ./sensor-0.json }
  sensor-1: { file: ./sensor-1.json }
  sensor-2: { file: ./sensor-2.json }
  sensor-3: { file: ./sensor-3.json }
  sensor-4: { file: ./sensor-4.json }
  sensor-5: { file: ./sensor-5.json }
  sensor-6: { file: ./sensor-6.json }
  sensor-7: { file: ./sensor-7.json }
  sensor-8: { file: ./sensor-8.json }
  sensor-9: { file: ./sensor-9.json }
  sensor-10: { file: ./sensor-10.json }
  sensor-11: { file: ./sensor-11.json }
