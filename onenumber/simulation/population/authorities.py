"""How many authorities there are, how large, and how hard to count."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from census_core.errors import InputError
from census_core.seeds import generator
from onenumber.simulation.scenario import LARGEST_AUTHORITY, SMALLEST_AUTHORITY, Scenario

_AUTHORITIES = {2_000: 1, 20_000: 2, 100_000: 4, 500_000: 8, 5_000_000: 32, 60_000_000: 330}
_SURVEY_HOUSEHOLDS = {2_000: 400, 100_000: 6_000, 500_000: 14_000, 5_000_000: 40_000, 60_000_000: 340_000}
_AUTHORITIES_IN_ESTIMATION_AREA = 3


@dataclass(frozen=True)
class Authority:
    """The plan of one authority. `urbanity` and `effect` are standard scores."""

    number: int
    code: str
    estimation_area: str
    region: str
    persons: int
    urbanity: float
    effect: float


def plan_authorities(persons: int, seed: int, scenario: Scenario) -> list[Authority]:
    """Authorities whose sizes add up to `persons`, nested in estimation areas and regions."""
    random = generator(seed, "authorities")
    sizes = _sizes(persons, scenario, random)
    count = len(sizes)
    areas = -(-count // _AUTHORITIES_IN_ESTIMATION_AREA)
    area = np.arange(count) * areas // count
    region = area * round(areas**0.5) // areas
    urbanity, effect = (_centred(_normal_scores(count, random), sizes) for _ in range(2))
    codes = [f"LA{at:0{max(3, len(str(count - 1)))}d}" for at in range(count)]
    for setting, code in {
        "failed_authority": scenario.failed_authority,
        "conditions_in": scenario.conditions_in,
    }.items():
        if code not in (None, *codes):
            raise InputError(f"{setting}: there is no authority {code}\n  Choose from {codes[0]} to {codes[-1]}.")
    return [
        Authority(at, code, f"EA{area[at]:03d}", f"R{region[at]:02d}", int(sizes[at]), urbanity[at], effect[at])
        for at, code in enumerate(codes)
    ]


def survey_sizes(authorities: list[Authority], scenario: Scenario) -> dict[str, float]:
    """The households to answer the survey in each authority. Small authorities get more than their share."""
    sizes = np.array([authority.persons for authority in authorities])
    total = scenario.survey_households or _by_size(_SURVEY_HOUSEHOLDS, sizes.sum())
    shares = sizes**0.7 / (sizes**0.7).sum()
    return {authority.code: total * share for authority, share in zip(authorities, shares, strict=True)}


def _sizes(persons: int, scenario: Scenario, random: np.random.Generator) -> np.ndarray:
    fixed = scenario.authority_sizes
    if fixed is None:
        fixed = (1_000_000,) if persons >= 30_000_000 and scenario.authorities != 1 else ()
    rest = persons - sum(fixed)
    count = scenario.authorities or (max(_by_size(_AUTHORITIES, persons), len(fixed) + 1) if rest else len(fixed))
    free = count - len(fixed)
    spare = rest - free * SMALLEST_AUTHORITY
    if count < 1 or free < 0 or spare < 0 or (free == 0 and rest):
        given = f", with {sum(fixed):,} of them in the {len(fixed)} of authority_sizes" if fixed else ""
        raise InputError(
            f"{persons:,} persons cannot fill {max(count, 1)} authorities of {SMALLEST_AUTHORITY} or more{given}\n"
            "  Change the number of persons, or authorities and authority_sizes."
        )
    weights = np.exp(scenario.size_spread * _normal_scores(free, random))
    shared = np.diff(np.round(spare * np.cumsum(weights) / weights.sum()), prepend=0) + SMALLEST_AUTHORITY
    sizes = np.concatenate([fixed, shared]).astype(int)
    if sizes.max() > LARGEST_AUTHORITY:
        raise InputError(
            f"An authority would have {sizes.max():,} persons, and the most is {LARGEST_AUTHORITY:,}\n"
            "  Ask for more authorities, or a smaller size_spread."
        )
    return sizes


def _by_size(defaults: dict[int, int], persons: int) -> int:
    """A default, interpolated on log scales between the sizes that it is stated for."""
    return round(np.exp(np.interp(np.log(max(persons, 1)), np.log(list(defaults)), np.log(list(defaults.values())))))


def _normal_scores(count: int, random: np.random.Generator) -> np.ndarray:
    """Evenly spaced quantiles in random order: unlike draws, even a handful are typical."""
    return random.permutation([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])


def _centred(scores: np.ndarray, sizes: np.ndarray) -> list[float]:
    return (scores - np.average(scores, weights=sizes)).tolist()
