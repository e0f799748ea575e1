"""Build entry point. The metadata is in setup.cfg."""

from setuptools import find_packages, setup

# The recorded cases ship inside the package, so that `tsbl validate` works from a wheel.
# setup.cfg's `find:` cannot add a package that lies outside the tree it searches.
setup(
    packages=[*find_packages(include=["tsbl_port*"]), "tsbl_port.matlab_ref"],
    package_dir={"tsbl_port": "tsbl_port", "tsbl_port.matlab_ref": "matlab_ref"},
)
