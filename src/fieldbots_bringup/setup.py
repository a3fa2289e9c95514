import os
from pathlib import Path

from setuptools import find_packages, setup

NAME = "fieldbots_bringup"
HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent

# colcon accepts only relative sources.
shared = [
    (f"share/{NAME}/{file.parent.relative_to(ROOT)}", [os.path.relpath(file, HERE)])
    for folder in ("launch", "config", "urdf")
    for file in sorted((ROOT / folder).rglob("*"))
    if file.is_file() and file.suffix != ".pyc"
]

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={
        NAME: ["py.typed", *(str(f.relative_to(HERE / NAME)) for f in (HERE / NAME).rglob("*.in"))]
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        ("bin", ["bin/fieldbots"]),
        *shared,
    ],
    entry_points={"console_scripts": [f"fieldbots = {NAME}.cli:main"]},
    extras_require={"test": ["pytest"]},
)
