PYTHON ?= python3
BIN := .venv/bin
ROBOT ?= kenaf
JOBS ?= 2
SOURCES := $(foreach p,$(dir $(wildcard src/*/package.xml src/*/*/package.xml)),$(p)$(notdir $(p:/=)))

export ROS_AUTOMATIC_DISCOVERY_RANGE ?= LOCALHOST

# A sourced ROS 2 supplies rclpy; without one it comes from the wheels.
ifdef ROS_DISTRO
VENV_FLAGS := --system-site-packages
EXTRAS := cluster,gym,dev
else
EXTRAS := ros,cluster,gym,dev
endif

.PHONY: demo drive test lint docs colcon tf actions setup gazebo test-gazebo

demo: setup
	$(BIN)/fieldbots demo

drive: setup
	$(BIN)/fieldbots drive $(ROBOT)

test: setup
	$(BIN)/python -m pytest -q -n $(JOBS) --dist worksteal -m "not gazebo"

gazebo: setup
	$(BIN)/python -m fieldbots_gazebo.installation

test-gazebo: gazebo
	$(BIN)/python -m pytest -q -n $(JOBS) --dist worksteal -m gazebo

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $(SOURCES)
	$(BIN)/lint-imports

docs: setup
	$(BIN)/python -m fieldbots_bringup._reference docs/reference

# Built by the Python of .venv, the installed nodes find its libraries.
colcon: setup
	$(BIN)/python -m colcon build

# The rclpy wheels lack TF's message and the actions, so both are off until these have generated them.
# That needs CMake and a C++ compiler.
tf: .venv/share/tf2_msgs

actions: .venv/share/nav2_msgs .venv/share/control_msgs .venv/share/fieldbots_msgs

.venv/share/%_msgs: | setup
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[rosidl]"
	AMENT_PREFIX_PATH=$(CURDIR)/.venv cmake -S $(wildcard .ci/messages/$(@F) interfaces/$(@F)) \
		-B .venv/build/$(@F) --log-level=WARNING -DCMAKE_PROJECT_INCLUDE=$(CURDIR)/interfaces/fieldbots_msgs/wheels.cmake \
		-DCMAKE_PREFIX_PATH=$(CURDIR)/.venv -DCMAKE_INSTALL_PREFIX=$(CURDIR)/.venv \
		-DPython3_EXECUTABLE=$(CURDIR)/$(BIN)/python -DBUILD_TESTING=OFF
	AMENT_PREFIX_PATH=$(CURDIR)/.venv cmake --build .venv/build/$(@F) -j $(JOBS) --target install >/dev/null

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt $(wildcard src/*/package.xml src/*/*/package.xml)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fieldbots needs Python 3.11 or later: make PYTHON=python3.12")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV_FLAGS) .venv
	@echo "Installing into .venv; the first time takes a few minutes."
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[$(EXTRAS)]"
	$(BIN)/python -m compileall -q $(SOURCES)
	touch $@
