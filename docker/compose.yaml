# Simulator and control in a container each:
#   ROBOT=omni SCENARIO=course docker compose -f docker/compose.yaml up
name: fieldbots

x-node: &node
  image: fieldbots
  init: true
  stop_signal: SIGINT
  environment:
    # A simulation keeps to its host unless it is given a peer. The internal network lets DDS go no further.
    ROS_STATIC_PEERS: simulator
    ROS_DOMAIN_ID: ${ROS_DOMAIN_ID:-0}
  networks: [robot]

services:
  simulator:
    <<: *node
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: ros2 launch fieldbots_bringup ${ROBOT:-kenaf}.launch.py mode:=plant scenario:=${SCENARIO:-free}
  control:
    <<: *node
    pull_policy: never
    depends_on: [simulator]
    command: ros2 launch fieldbots_bringup ${ROBOT:-kenaf}.launch.py mode:=control scenario:=${SCENARIO:-free}

networks:
  robot:
    internal: true
