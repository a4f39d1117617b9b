"""Puts the library that HYBRIDPKI_LIBRARY names into the wheel. Without that, the wheel uses an installed one."""

import os
import shutil
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py

try:
    from setuptools.command.bdist_wheel import bdist_wheel
except ImportError:  # Before setuptools 70.1.
    from wheel.bdist_wheel import bdist_wheel

LIBRARY = os.environ.get("HYBRIDPKI_LIBRARY")


class WithLibrary(Distribution):
    def has_ext_modules(self):
        return True


class CopyLibrary(build_py):
    def run(self):
        super().run()
        shutil.copy(LIBRARY, Path(self.build_lib, "hybridpki", "libhybridpki.so.0"))


class ForAnyPython(bdist_wheel):
    """ctypes ties the wheel to a platform, but not to a version of Python."""

    def get_tag(self):
        return "py3", "none", super().get_tag()[2]


if LIBRARY:
    setup(distclass=WithLibrary, cmdclass={"build_py": CopyLibrary, "bdist_wheel": ForAnyPython})
else:
    setup()
