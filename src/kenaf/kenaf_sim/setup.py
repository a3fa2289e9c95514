from setuptools import find_packages, setup

NAME = "kenaf_sim"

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
        "fieldbots.simulators": ["kenaf = kenaf_sim.simulator:SIMULATOR"],
        "console_scripts": ["simulator = fieldbots_ros.executables:main"],
    },
    extras_require={"test": ["pytest"]},
)
