"""pip's entry: builds the messages with the CMake project that colcon uses, and packs them into the wheel."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "av_planning"
AMENT = importlib.util.find_spec("ament_package")


def as_data_files(files, root, prefix="."):
    return [(str(prefix / file.parent.relative_to(root)), [str(file)]) for file in files if file.is_file()]


class BuildMessages(build_ext):
    def run(self):
        staged = self.install_with_cmake()
        site = next(staged.glob("lib/python*/site-packages"))
        generated = [*site.glob(f"{PACKAGE}/msg/*.py"), *site.glob(f"{PACKAGE}/*.so")]
        data = [*staged.glob("lib/*.so"), *staged.glob(f"lib/{PACKAGE}/*"), *staged.glob("share/**/*")]
        if self.editable_mode:
            # An editable wheel takes neither built modules nor data files unless they are installed here.
            self.distribution.data_files[:] = as_data_files(data + generated, staged)
            self.run_command("install_data")
            return
        self.distribution.data_files[:] = as_data_files(data, staged)
        for file in generated:
            destination = self.build_lib / file.relative_to(site)
            destination.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(file, destination)

    def install_with_cmake(self):
        ros_prefix = Path(AMENT.origin).parents[4]  # pip's build environment, which is not sys.prefix
        tree = Path(self.build_temp).resolve() / "cmake"
        staged = tree / "staged"
        shutil.rmtree(tree, ignore_errors=True)
        options = {
            "BUILD_TESTING": "OFF",
            "CMAKE_BUILD_TYPE": "Release",
            "CMAKE_INSTALL_PREFIX": staged,
            "CMAKE_PREFIX_PATH": ros_prefix,
            "Python3_EXECUTABLE": sys.executable,
        }
        environment = os.environ | {"AMENT_PREFIX_PATH": str(ros_prefix)}
        definitions = [f"-D{name}={value}" for name, value in options.items()]
        subprocess.run(["cmake", "-B", tree, "-GNinja", "-Wno-dev", *definitions], env=environment, check=True)
        subprocess.run(["cmake", "--build", tree, "--target", "install"], env=environment, check=True)
        return staged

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
