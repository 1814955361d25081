"""The requirements in pyproject.toml."""

import tomllib

from book import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def requirements(*extras):
    """Those of the package and of these extras."""
    optional = (line for extra in extras for line in PROJECT["optional-dependencies"][extra])
    return [Requirement(line) for line in (*PROJECT["dependencies"], *optional)]


def lowest_versions(*extras):
    return {
        canonicalize_name(requirement.name): Version(bound.version)
        for requirement in requirements(*extras)
        for bound in requirement.specifier
        if bound.operator == ">="
    }
