"""Simulated studies: a known population, a census and a coverage survey of it, and the truth to score a run by."""

from onenumber.simulation.memory import Simulated, observe, simulate_tables, true_links
from onenumber.simulation.population import make_population
from onenumber.simulation.scenario import Scenario
from onenumber.simulation.study import simulate_study

__all__ = ["Scenario", "Simulated", "make_population", "observe", "simulate_study", "simulate_tables", "true_links"]
