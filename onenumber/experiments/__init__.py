"""Rehearsals: repeating a census and its survey over a known population, to see how well each method does."""

from onenumber.experiments.definition import load_experiment
from onenumber.experiments.running import Rehearsal, run_experiment

__all__ = ["Rehearsal", "load_experiment", "run_experiment"]
