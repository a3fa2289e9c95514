from setuptools import find_packages, setup

NAME = "auv_control"
NODES = ("manipulator_controller", "description", "watchdog")

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={
        "fieldbots.robots": ["auv = auv_control.robot:ROBOT"],
        "console_scripts": [f"{node} = fieldbots_ros.executables:main" for node in NODES],
    },
    extras_require={"test": ["pytest"]},
)
