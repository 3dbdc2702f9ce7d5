"""Starting a study: writing its study.toml, and checking its inputs."""

from onenumber.starter.checking import check_study
from onenumber.starter.writing import Started, start_study

__all__ = ["Started", "check_study", "start_study"]
