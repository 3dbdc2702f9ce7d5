"""Opening a study for clerical review, which takes no lock: runs go on while the team works."""

from contextlib import closing
from pathlib import Path

from census_core.settings.loading import load_settings
from census_core.tasks import Progress
from linkage.review.office import Office
from onenumber.pipeline.opening import require_links


def open_office(study: Path, progress: Progress) -> closing[Office]:
    """The study's review, once its links are known to be up to date."""
    require_links(study, progress)
    return closing(Office(study, load_settings(study), progress))
