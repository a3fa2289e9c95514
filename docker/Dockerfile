# From the repository's root: docker build -f docker/Dockerfile -t fieldbots .
FROM ros:jazzy-ros-base

SHELL ["/bin/bash", "-o", "pipefail", "-c"]
ENV ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
WORKDIR /fieldbots
COPY . .

# rosdep installs the ROS packages. The Python libraries come from constraints.txt, since Ubuntu's pydantic
# and websockets are too old; RViz is of no use without a screen. rosdep splits --skip-keys at spaces only.
RUN apt-get update \
    && apt-get install -y --no-install-recommends make python3-venv \
    && source /opt/ros/jazzy/setup.bash \
    && rosdep update --rosdistro jazzy \
    && skipped=$(rosdep keys --from-paths src interfaces --ignore-src | grep -E '^(python3-|rviz2$)' | paste -sd ' ') \
    && rosdep install --from-paths src interfaces --ignore-src -y --skip-keys "$skipped" \
    && rm -rf /var/lib/apt/lists/*

RUN source /opt/ros/jazzy/setup.bash && PIP_NO_CACHE_DIR=1 make colcon
RUN source install/setup.bash && make test

ENTRYPOINT ["/bin/bash", "-c", "source /fieldbots/install/setup.bash && exec \"$@\"", "--"]
CMD ["fieldbots", "demo"]
