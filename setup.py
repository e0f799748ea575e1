"""Build entry point. The metadata is in setup.cfg."""

import os

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithCases(build_py):
    """Puts the recorded cases inside the package, so that `tsbl validate` works from a wheel."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            self.copy_tree("matlab_ref", os.path.join(self.build_lib, "tsbl_port", "matlab_ref"))


setup(cmdclass={"build_py": BuildWithCases})
