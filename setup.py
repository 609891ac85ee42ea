"""pip's entry: builds the messages with the CMake project that colcon uses, and packs them into the wheel."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "av_planning"
AMENT = importlib.util.find_spec("ament_package")

# PyPI has neither tf2_msgs nor ackermann_msgs, so the few messages that a vehicle needs of them are declared here.
INTERFACES = Path("interfaces").resolve()
STAND_IN = "The messages of this package that av_planning uses, built by its pip install."
STAND_IN_MANIFEST = """<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>{description}</description>
  <maintainer email="maintainers@av-planning.example">The av_planning maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""


def as_data_files(files, root, prefix="."):
    return [(str(prefix / file.parent.relative_to(root)), [str(file)]) for file in files if file.is_file()]


def officially_installed(name):
    """Whether this environment, or a sourced ROS install, has the package from another source than this file."""
    prefixes = [sys.prefix, *filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))]
    manifests = [Path(prefix, "share", name, "package.xml") for prefix in prefixes]
    return any(manifest.is_file() and STAND_IN.encode() not in manifest.read_bytes() for manifest in manifests)


def stand_in_project(name, parent):
    """Writes the package's manifest outside the checkout, where neither colcon nor rosdep can come across it."""
    project = parent / name
    shutil.copytree(INTERFACES / name, project)
    (project / "package.xml").write_text(STAND_IN_MANIFEST.format(name=name, description=STAND_IN))
    (project / "CMakeLists.txt").write_text(
        f'cmake_minimum_required(VERSION 3.21)\nproject({name})\ninclude("{INTERFACES / "stand_in.cmake"}")\n'
    )
    return project


def install_with_cmake(project, tree, staged):
    ros_prefix = Path(AMENT.origin).parents[4]  # pip's build environment, which is not sys.prefix
    options = {
        "BUILD_TESTING": "OFF",
        "CMAKE_BUILD_TYPE": "Release",
        "CMAKE_INSTALL_PREFIX": staged,
        "CMAKE_PREFIX_PATH": ros_prefix,
        "Python3_EXECUTABLE": sys.executable,
    }
    environment = os.environ | {"AMENT_PREFIX_PATH": str(ros_prefix)}
    definitions = [f"-D{name}={value}" for name, value in options.items()]
    subprocess.run(
        ["cmake", "-S", project, "-B", tree, "-GNinja", "-Wno-dev", *definitions], env=environment, check=True
    )
    subprocess.run(["cmake", "--build", tree, "--target", "install"], env=environment, check=True)


class BuildMessages(build_ext):
    def run(self):
        staged = Path(self.build_temp).resolve() / "staged"
        shutil.rmtree(staged, ignore_errors=True)
        stand_ins = [
            path.parent.name for path in INTERFACES.glob("*/msg") if not officially_installed(path.parent.name)
        ]
        with tempfile.TemporaryDirectory() as scratch:
            install_with_cmake(".", Path(scratch, "build", PACKAGE), staged)
            for name in stand_ins:
                install_with_cmake(stand_in_project(name, Path(scratch)), Path(scratch, "build", name), staged)
        site = next(staged.glob("lib/python*/site-packages"))
        patterns = ["*/msg/*.py", "*/*.so", *(f"{name}/__init__.py" for name in stand_ins)]
        generated = [file for pattern in patterns for file in site.glob(pattern)]
        data = [*staged.glob("lib/*.so"), *staged.glob(f"lib/{PACKAGE}/*"), *staged.glob("share/**/*")]
        if self.editable_mode:
            # An editable wheel takes neither built modules nor data files unless they are installed here.
            self.distribution.data_files[:] = as_data_files(data + generated, staged)
            self.run_command("install_data")
            return
        self.distribution.data_files[:] = as_data_files(data, staged)
        for folder in INTERFACES.glob("*/msg"):  # an earlier build here may have lacked a package that is now installed
            shutil.rmtree(Path(self.build_lib, folder.parent.name), ignore_errors=True)
        for file in generated:
            destination = self.build_lib / file.relative_to(site)
            destination.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(file, destination)

    def get_outputs(self):
        return []

    def get_output_mapping(self):
        return {}


setup(
    packages=find_packages(include=[f"{PACKAGE}*"]),
    package_dir={"": "."},
    package_data={f"{PACKAGE}.report": ["assets/*"], PACKAGE: ["py.typed"]},
    include_package_data=False,
    data_files=as_data_files(Path("config").rglob("*"), ".", Path("share", PACKAGE)),
    # The empty extension makes this a platform wheel, and makes setuptools call BuildMessages.
    ext_modules=[Extension(f"{PACKAGE}._messages", [])] if AMENT else [],
    cmdclass={"build_ext": BuildMessages},
)
