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

.PHONY: demo drive test lint docs colcon tf setup gazebo test-gazebo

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

# The rclpy wheels lack tf2_msgs, so TF is off until it is generated. This needs CMake and a C++ compiler.
tf: setup
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[rosidl]"
	AMENT_PREFIX_PATH=$(CURDIR)/.venv cmake -S .ci/tf2_msgs -B .venv/build/tf2_msgs --log-level=WARNING \
		-DCMAKE_PREFIX_PATH=$(CURDIR)/.venv -DCMAKE_INSTALL_PREFIX=$(CURDIR)/.venv \
		-DPython3_EXECUTABLE=$(CURDIR)/$(BIN)/python -DBUILD_TESTING=OFF
	AMENT_PREFIX_PATH=$(CURDIR)/.venv cmake --build .venv/build/tf2_msgs --target install >/dev/null
	$(BIN)/python -c "import tf2_msgs.msg"

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt $(wildcard src/*/package.xml src/*/*/package.xml)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fieldbots needs Python 3.11 or later: make PYTHON=python3.12")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV_FLAGS) .venv
	@echo "Installing into .venv; the first time takes a few minutes."
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[$(EXTRAS)]"
	$(BIN)/python -m compileall -q $(SOURCES)
	touch $@
