"""What pyproject.toml cannot say: every package that is found, and also `workflows/` as a folder of the package."""

from setuptools import find_namespace_packages, find_packages, setup

inner = [f"genomsi.workflows.{name}" for name in find_namespace_packages("workflows", exclude=["*__pycache__"])]
setup(
    packages=[*find_packages(include=["genomsi*"]), "genomsi.workflows", *inner],
    package_dir={"genomsi.workflows": "workflows"},
)
