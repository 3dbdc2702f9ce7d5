"""The checks that hold the inputs against each other. They need no links, so `onenumber check` makes them too."""

from census_core.settings import Settings
from onenumber.attention.finding import Finding
from onenumber.attention.inputs import categories, heaps, response, weights
from onenumber.attention.inputs.counts import InputCounts


def input_findings(counts: InputCounts, settings: Settings) -> list[Finding]:
    """What the counts of the inputs show. The survey of an authority that the panel rejected is not judged."""
    found = [
        *heaps.findings(counts, settings.census_date.year),
        *categories.findings(counts, settings),
        *response.of_the_census(counts),
    ]
    if len(counts.sample):
        kept = counts.without_survey_of(settings.quality.rejected)
        excluded = settings.estimation.excluded_postcodes
        found += [*weights.findings(kept, excluded), *response.of_the_survey(kept, excluded)]
    return found
